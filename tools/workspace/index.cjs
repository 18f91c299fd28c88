// On Node 20, nx loads TypeScript only through swc or ts-node. This workspace has tsx.
module.exports = require('tsx/cjs/api').require('./src/index.ts', __filename);
