import fs from 'node:fs';
import path from 'node:path';
import { generate, GENERATED_DIR, PROTO_DIR } from './generate.ts';

const files = generate(PROTO_DIR);
fs.rmSync(GENERATED_DIR, { recursive: true, force: true });
fs.mkdirSync(GENERATED_DIR);
for (const [name, text] of files) fs.writeFileSync(path.join(GENERATED_DIR, name), text);
