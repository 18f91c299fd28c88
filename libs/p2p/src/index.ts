/**
 * The network actor, which finds peers and carries the reactors' messages over CometBFT's P2P protocol.
 * `transport` makes connections, `switch` keeps the peers, `connection` multiplexes channels, and `pex` finds addresses.
 */
export { networkActor } from './network-actor.ts';
