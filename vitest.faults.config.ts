import { configure } from './vitest.config.ts';

export default configure(['{libs,apps,tools,test}/**/*.faults.test.ts']);
