import { getHeapSpaceStatistics, getHeapStatistics } from 'node:v8';

export const SWEEP_MS = 60_000;
const MIN_GROWTH_BYTES = 2 * 1024 * 1024;
/** A sweep stops its thread for a time that grows with the heap, so a large one is left to V8, which works in steps. */
const MAX_HEAP_BYTES = 96 * 1024 * 1024;

export interface HeapSize {
  oldBytes: number;
  bufferBytes: number;
}

function measureHeap(): HeapSize {
  const old = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'old_space');
  return { oldBytes: old?.space_used_size ?? 0, bufferBytes: getHeapStatistics().external_memory };
}

/**
 * Collects this thread's garbage once a minute, if it has made any to speak of. V8 waits until a heap has grown
 * several times over, which under a light load takes an hour, and all that time the node's memory would rise.
 */
export function sweepHeap(collect: () => void, measure = measureHeap): void {
  const total = ({ oldBytes, bufferBytes }: HeapSize) => oldBytes + bufferBytes;
  let least = total(measure());
  setInterval(() => {
    const size = measure();
    least = Math.min(least, total(size));
    if (total(size) - least < MIN_GROWTH_BYTES || size.oldBytes > MAX_HEAP_BYTES) return;
    collect();
    least = total(measure());
  }, SWEEP_MS).unref();
}
