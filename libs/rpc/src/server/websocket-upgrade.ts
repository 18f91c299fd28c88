// Java's HTTP client offers an upgrade to h2c with every plain call. Once a server takes WebSockets, Node 20 treats each
// `Upgrade` header as the end of HTTP on its connection, and has no documented way to decline an offer.
import http from 'node:http';

/**
 * Declines all upgrades but those to WebSocket. It relies on Node's parser setting and then reading `upgrade`, which is
 * not documented, so the test "an offer of h2c is ignored" fails if that changes. The server option
 * `shouldUpgradeCallback` does the same from Node 24.9 on.
 */
export class WebSocketOnlyUpgrade extends http.IncomingMessage {
  declare private offersUpgrade: boolean;

  get upgrade(): boolean {
    return this.offersUpgrade && this.headers.upgrade?.toLowerCase() === 'websocket';
  }

  set upgrade(offered: boolean) {
    this.offersUpgrade = offered;
  }
}
