import { once } from 'node:events';
import net from 'node:net';
import { freePort, type TestNode } from '@encke/testnet';

/** A TCP proxy for each pair of nodes, so that a node can be disconnected while it runs. */
export class PeerProxies {
  private readonly servers: net.Server[] = [];
  private readonly connections = new Map<net.Socket, TestNode[]>();
  private readonly disconnected = new Set<TestNode>();

  /** Starts a proxy, and returns the peer address under which `from` reaches `to` through it. */
  async open(from: TestNode, to: TestNode): Promise<string> {
    const server = net.createServer({ noDelay: true }, (inbound) => {
      if (this.disconnected.has(from) || this.disconnected.has(to)) return void inbound.destroy();
      const outbound = net.connect({ host: '127.0.0.1', port: to.p2pPort, noDelay: true });
      const cut = () => {
        this.connections.delete(inbound);
        inbound.destroy();
        outbound.destroy();
      };
      this.connections.set(inbound, [from, to]);
      for (const socket of [inbound, outbound]) socket.on('error', cut).on('close', cut);
      inbound.pipe(outbound).pipe(inbound);
    });
    const port = await freePort();
    this.servers.push(server);
    await once(server.listen(port, '127.0.0.1'), 'listening');
    return to.p2pAddress.replace(/\d+$/, String(port));
  }

  disconnect(node: TestNode): void {
    this.disconnected.add(node);
    for (const [socket, ends] of this.connections) if (ends.includes(node)) socket.destroy();
  }

  reconnect(node: TestNode): void {
    this.disconnected.delete(node);
  }

  close(): void {
    for (const server of this.servers) server.close();
    for (const socket of this.connections.keys()) socket.destroy();
  }
}
