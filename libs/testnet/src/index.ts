/**
 * Networks of real node processes on loopback, with an app, a load and an audit for them.
 * End-to-end tests and tools share it, and it is no part of the package.
 */
export { audit, type AuditResult, checkIndexed } from './audit.ts';
export { LedgerApp, powerTx } from './ledger-app.ts';
export { Load } from './load.ts';
export { LoopbackNet } from './loopback-net.ts';
export { anonymousMib } from './memory.ts';
export { freePort } from './ports.ts';
export { type CommandLine, DIST, ENCKE, PEER, Program, run } from './program.ts';
export { type ConfigOverrides, TestNode } from './test-node.ts';
export { until } from './until.ts';
