// There is no manifest: the file names say what is indexed. A segment is written as FROM-TO.new and is searched at
// once. Later it is synced and renamed to FROM-TO.seg, oldest first. So after a crash the .seg files cover consecutive
// heights, and indexing resumes after the last of them.
import fs from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { crashPoint, IS_CRASH_TEST } from '@encke/crash-points';
import { inSlices } from '../background/slices.ts';
import type { Memtable } from './memtable.ts';
import { chooseMerge, merge } from './merge.ts';
import { type HeightRange, Segment, SegmentWriter } from './segment.ts';

/** New segments are synced once they reach either amount. Less is quick to index again after a crash. */
const SYNC_BYTES = 1024 * 1024;
const SYNC_HEIGHTS = IS_CRASH_TEST ? 2 : 1024;

const fsync = promisify(fs.fsync);
const isSynced = ({ path }: Segment) => path.endsWith('.seg');

function listFiles(directory: string): (HeightRange & { path: string; isSynced: boolean })[] {
  return fs
    .readdirSync(directory)
    .flatMap((name) => {
      const [, from, to, kind] = /^(\d+)-(\d+)\.(new|seg)$/.exec(name) ?? [];
      return kind ? { from: Number(from), to: Number(to), path: join(directory, name), isSynced: kind === 'seg' } : [];
    })
    .sort((a, b) => a.from - b.from || b.to - a.to);
}

/** The segments of an index, oldest first and without gaps. */
export class SegmentFolder {
  private segments: Segment[] = [];

  private constructor(private readonly directory: string) {}

  /** Keeps the run of segments that starts at or before `lowest` and ends below `redoFrom`, and removes the rest. */
  static async open(directory: string, lowest: number, redoFrom: number): Promise<SegmentFolder> {
    fs.mkdirSync(directory, { recursive: true });
    const folder = new SegmentFolder(directory);
    const unwanted: string[] = [];
    try {
      for (const file of listFiles(directory)) {
        const follows = folder.lastHeight === undefined ? file.from <= lowest : file.from === folder.lastHeight + 1;
        if (file.isSynced && follows && file.to < redoFrom) folder.segments.push(new Segment(file.path, file));
        else unwanted.push(file.path);
      }
      for (const path of unwanted) fs.rmSync(path);
      if (unwanted.length > 0) await folder.syncDirectory();
    } catch (error) {
      folder.close();
      throw error;
    }
    return folder;
  }

  get lastHeight(): number | undefined {
    return this.segments.at(-1)?.to;
  }

  /** The segments as they are now. The caller releases each. */
  retainAll(): Segment[] {
    return this.segments.map((segment) => segment.retain());
  }

  add(memtable: Memtable): void {
    const path = this.newPath(memtable);
    const writer = new SegmentWriter(path);
    try {
      TEST: crashPoint('segment begun');
      memtable.writeTo(writer);
    } finally {
      writer.close();
    }
    this.segments.push(new Segment(path, memtable, writer.bloomFilter()));
  }

  /** Drops the segments that end below `prunedBelow`, merges, and syncs once enough is new. Only one call may run. */
  async compact(prunedBelow: number, signal: AbortSignal): Promise<void> {
    while (this.segments[0] && this.segments[0].to < prunedBelow) await this.remove(this.segments.splice(0, 1));
    // The newest segment is never merged, because each start rebuilds the segment that holds the last block.
    for (let inputs; (inputs = chooseMerge(this.segments.slice(0, -1)));) await this.merge(inputs, signal);
    const fresh = this.segments.filter((segment) => !isSynced(segment));
    const bytes = fresh.reduce((sum, segment) => sum + segment.bytes, 0);
    const heights = fresh.reduce((sum, { from, to }) => sum + to - from + 1, 0);
    if (bytes >= SYNC_BYTES || heights >= SYNC_HEIGHTS) await this.sync();
  }

  async sync(segments = [...this.segments]): Promise<void> {
    const fresh = segments.filter((segment) => !isSynced(segment));
    for (const segment of fresh) {
      await fsync(segment.descriptor);
      TEST: crashPoint('segment synced, not renamed');
      const path = segment.path.replace(/new$/, 'seg');
      await fs.promises.rename(segment.path, path);
      segment.path = path;
      TEST: crashPoint('segment renamed');
    }
    if (fresh.length > 0) await this.syncDirectory();
  }

  close(): void {
    for (const segment of this.segments.splice(0)) segment.release();
  }

  private async merge(inputs: Segment[], signal: AbortSignal): Promise<void> {
    const heights = { from: inputs[0]!.from, to: inputs.at(-1)!.to };
    const path = this.newPath(heights);
    const writer = new SegmentWriter(path);
    try {
      await inSlices(merge(inputs, writer), () => signal.throwIfAborted());
    } finally {
      writer.close();
    }
    const merged = new Segment(path, heights, writer.bloomFilter());
    TEST: crashPoint('merge written, not synced');
    this.segments.splice(this.segments.indexOf(inputs[0]!), inputs.length, merged);
    try {
      if (inputs.some(isSynced)) await this.sync([merged]);
    } catch (error) {
      // Their files stay until the next start, since the merged one may not be durable.
      for (const input of inputs) input.release();
      throw error;
    }
    await this.remove(inputs);
  }

  private async remove(segments: Segment[]): Promise<void> {
    for (const segment of segments) segment.release();
    for (const { path } of segments) {
      await fs.promises.unlink(path);
      TEST: crashPoint('merge synced, one input removed');
    }
  }

  private newPath({ from, to }: HeightRange): string {
    return join(this.directory, `${from}-${to}.new`);
  }

  private async syncDirectory(): Promise<void> {
    if (process.platform === 'win32') return;
    const handle = await fs.promises.open(this.directory, 'r');
    await handle.sync().finally(() => handle.close());
  }
}
