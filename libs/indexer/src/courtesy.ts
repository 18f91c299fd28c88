import { setTimeout as sleep } from 'node:timers/promises';

const REST_MS = 200;
/** The least time between two rests, so that a steady stream of questions slows background work and can't stop it. */
const WORK_MS = 100;

/** Questions come in bursts, so background work rests after one, for longer than most bursts last. */
export class Courtesy {
  private askedAtMs = -Infinity;
  private restedAtMs = -Infinity;

  noteQuestion(): void {
    this.askedAtMs = performance.now();
  }

  /** Call it between slices of the work. */
  async giveWay(): Promise<void> {
    const nowMs = performance.now();
    if (nowMs - this.askedAtMs > REST_MS || nowMs - this.restedAtMs < WORK_MS) return;
    await sleep(REST_MS);
    this.restedAtMs = performance.now();
  }
}
