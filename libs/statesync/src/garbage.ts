import v8 from 'node:v8';
import vm from 'node:vm';

const COLLECT_AFTER_BYTES = 8 * 1024 * 1024;

/**
 * Gives a function that counts bytes which have become garbage, and collects them early. Left alone, V8 lets about
 * 64 MiB of dead buffers gather in each thread, and a chunk is copied several times on its way to the app.
 */
export function garbageCounter(): (bytes: number) => void {
  v8.setFlagsFromString('--expose-gc');
  const collect = vm.runInNewContext('gc') as () => void;
  let deadBytes = 0;
  return (bytes) => {
    deadBytes += bytes;
    if (deadBytes < COLLECT_AFTER_BYTES) return;
    deadBytes = 0;
    collect();
  };
}
