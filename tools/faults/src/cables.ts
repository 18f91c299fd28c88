import { once } from 'node:events';
import net from 'node:net';
import { freePort, type TestNode } from '@encke/testnet';

/** Relays between nodes, so that a node can be cut off while it runs. */
export class Cables {
  private readonly servers: net.Server[] = [];
  private readonly connections = new Map<net.Socket, TestNode[]>();
  private readonly unplugged = new Set<TestNode>();

  /** Gives the peer address under which `from` reaches `to`. */
  async lay(from: TestNode, to: TestNode): Promise<string> {
    const server = net.createServer({ noDelay: true }, (near) => {
      if (this.unplugged.has(from) || this.unplugged.has(to)) return void near.destroy();
      const far = net.connect({ host: '127.0.0.1', port: to.p2pPort, noDelay: true });
      const cut = () => {
        this.connections.delete(near);
        near.destroy();
        far.destroy();
      };
      this.connections.set(near, [from, to]);
      for (const socket of [near, far]) socket.on('error', cut).on('close', cut);
      near.pipe(far).pipe(near);
    });
    const port = await freePort();
    this.servers.push(server);
    await once(server.listen(port, '127.0.0.1'), 'listening');
    return to.p2pAddress.replace(/\d+$/, String(port));
  }

  unplug(node: TestNode): void {
    this.unplugged.add(node);
    for (const [socket, ends] of this.connections) if (ends.includes(node)) socket.destroy();
  }

  plug(node: TestNode): void {
    this.unplugged.delete(node);
  }

  close(): void {
    for (const server of this.servers) server.close();
    for (const socket of this.connections.keys()) socket.destroy();
  }
}
