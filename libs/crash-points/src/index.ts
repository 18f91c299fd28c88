/**
 * Names the places where the fault tests kill a node. Each call stands behind the label `TEST:`, which the build strips,
 * so a released node has no way to trigger one.
 */
export { crashPoint, IS_CRASH_TEST } from './crash-point.ts';
export { CRASH_POINTS, type CrashPoint } from './names.ts';
