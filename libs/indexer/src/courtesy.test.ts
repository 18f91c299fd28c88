import { expect, onTestFinished, test, vi } from 'vitest';
import { Courtesy } from './courtesy.ts';

const rests = vi.hoisted(() => []);
vi.mock('node:timers/promises', () => ({ setTimeout: async (ms) => void rests.push(ms) }));

test('background work rests after a question, and gets its time however many come', async () => {
  const now = vi.spyOn(performance, 'now');
  onTestFinished(() => now.mockRestore());
  const courtesy = new Courtesy();
  const restedAt = [];
  for (let ms = 0; ms < 1000; ms += 10) {
    now.mockReturnValue(ms);
    if (ms >= 300 && ms < 550) courtesy.noteQuestion();
    await courtesy.giveWay();
    if (rests.pop()) restedAt.push(ms);
  }
  expect(restedAt).toEqual([300, 400, 500, 600, 700]);
});
