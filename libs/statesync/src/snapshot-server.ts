import type { AppConnection } from '@encke/abci';
import { Channel, channelSpecs, type PeerId } from '@encke/messages';
import { type abci, EMPTY, type statesync } from '@encke/proto';
import type { Logger } from '@encke/telemetry';
import { MAX_SNAPSHOTS_PER_PEER, type NetworkRef, send } from './wire.ts';

/** A peer's further requests are ignored. It asks again when they time out. */
export const MAX_QUEUED_REQUESTS = 64;
/** No chunk is loaded while this much waits for the peers' sockets. */
export const MAX_UNSENT_BYTES = 48 * 1024 * 1024;

const ENVELOPE_BYTES = 64;
const MAX_CHUNK_BYTES = channelSpecs(0).find(({ id }) => id === Channel.chunk)!.maxMessageBytes - ENVELOPE_BYTES;

interface SnapshotClient {
  wantsList: boolean;
  chunks: statesync.ChunkRequest[];
  /** Its last response is not yet written to the socket. */
  sending: boolean;
}

/**
 * Answers peers' requests for snapshots and chunks. The app gets one call at a time, peers take turns, and a peer's
 * next answer is made only once its last has left.
 */
export class SnapshotServer {
  /** In the order of their turns. */
  private readonly clients = new Map<PeerId, SnapshotClient>();
  private snapshots: abci.Snapshot[] = [];
  private unsentBytes = 0;
  private working = false;

  constructor(
    private readonly app: Pick<AppConnection, 'call'>,
    private readonly network: NetworkRef,
    private readonly log: Logger,
    private readonly fail: (error: unknown) => void,
  ) {}

  requestList(peer: PeerId): void {
    this.clientOf(peer).wantsList = true;
    this.serveNext();
  }

  requestChunk(peer: PeerId, request: statesync.ChunkRequest): void {
    const { chunks } = this.clientOf(peer);
    const isQueued = chunks.some(
      ({ height, format, index }) => height === request.height && format === request.format && index === request.index,
    );
    if (!isQueued && chunks.length < MAX_QUEUED_REQUESTS) chunks.push(request);
    this.serveNext();
  }

  forget(peer: PeerId): void {
    this.clients.delete(peer);
  }

  stop(): void {
    this.clients.clear();
  }

  private clientOf(peer: PeerId): SnapshotClient {
    const client = this.clients.get(peer) ?? { wantsList: false, chunks: [], sending: false };
    this.clients.set(peer, client);
    return client;
  }

  private serveNext(): void {
    if (this.working || this.unsentBytes >= MAX_UNSENT_BYTES) return;
    for (const [peer, client] of this.clients) {
      if (client.sending || !(client.wantsList || client.chunks.length > 0)) continue;
      this.clients.delete(peer);
      this.clients.set(peer, client);
      this.answer(peer, client).catch(this.fail);
      return;
    }
  }

  private async answer(peer: PeerId, client: SnapshotClient): Promise<void> {
    this.working = client.sending = true;
    const request = client.wantsList ? undefined : client.chunks.shift();
    client.wantsList = false;
    const bytes = request ? await this.sendChunk(peer, request) : await this.sendList(peer);
    this.working = false;
    this.unsentBytes += bytes;
    this.serveNext();
    await this.network.ask({ kind: 'drain', peer, channel: request ? Channel.chunk : Channel.snapshot });
    this.unsentBytes -= bytes;
    client.sending = false;
    this.serveNext();
  }

  private async listSnapshots(): Promise<void> {
    const { snapshots } = await this.app.call('listSnapshots', {});
    this.snapshots = snapshots.toSorted((a, b) => b.height - a.height || b.format - a.format);
  }

  private async sendList(peer: PeerId): Promise<number> {
    await this.listSnapshots();
    const recent = this.snapshots.slice(0, MAX_SNAPSHOTS_PER_PEER);
    for (const value of recent) send(this.network, peer, { kind: 'snapshotsResponse', value });
    return recent.reduce((sum, { metadata }) => sum + metadata.length, 0);
  }

  private async sendChunk(peer: PeerId, request: statesync.ChunkRequest): Promise<number> {
    const chunk = await this.loadChunk(request);
    send(this.network, peer, { kind: 'chunkResponse', value: { ...request, chunk, missing: chunk.length === 0 } });
    return chunk.length;
  }

  /** An exception from the app stops the node, so the app is asked only for chunks that it has listed. */
  private async loadChunk({ height, format, index }: statesync.ChunkRequest): Promise<Buffer> {
    const isListed = () =>
      this.snapshots.some((each) => each.height === height && each.format === format && index < each.chunks);
    if (!isListed()) await this.listSnapshots();
    if (!isListed()) return EMPTY;
    const { chunk } = await this.app.call('loadSnapshotChunk', { height, format, chunk: index });
    if (chunk.length <= MAX_CHUNK_BYTES) return chunk;
    this.log.error("The app's chunk is too large to send", {
      height,
      index,
      bytes: chunk.length,
      limit: MAX_CHUNK_BYTES,
    });
    return EMPTY;
  }
}
