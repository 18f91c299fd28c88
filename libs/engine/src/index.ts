/** Assembles a node: which actors run, in which threads, and in what order they start. */
export { launchNode } from './launch.ts';
