// Turns odd values that CometBFT or the Cosmos SDK accept into the nearest that Encke can use.
import type { Tolerate } from './key-kinds.ts';

/** An app of the Cosmos SDK reads log_level too, and knows more levels. */
const SDK_LEVELS = new Map([
  ['', 'info'],
  ['trace', 'debug'],
  ['fatal', 'error'],
  ['panic', 'error'],
  ['disabled', 'none'],
]);

export function mapSdkLogLevels(text: string): string {
  return text.replace(/(?<=^|:)\w*(?=,|$)/g, (level) => SDK_LEVELS.get(level.toLowerCase()) ?? level.toLowerCase());
}

/** CometBFT drops whatever scheme a peer-to-peer address has. */
export function withoutNonTcpScheme(address: string, tolerate: Tolerate): string {
  const scheme = /^(?!tcp[46]?:|unix:)\w+:\/\//.exec(address)?.[0];
  if (!scheme) return address;
  tolerate(`"${address}" is not an address for TCP`, `${scheme} is ignored`);
  return address.slice(scheme.length);
}

/**
 * CometBFT doesn't validate private_peer_ids. An entry that is a whole address still means that the peer is private.
 */
export function usableIds(entries: string[], tolerate: Tolerate): string[] {
  return entries.flatMap((entry) => {
    const id = /^(?:\w+:\/\/)?([\da-f]{40})(@|$)/i.exec(entry)?.[1];
    if (id !== entry) tolerate(`"${entry}" is not a node ID of 40 hex digits`, id ? `${id} is used` : 'it is skipped');
    return id ? [id] : [];
  });
}

export function homeIfEmpty(folder: string, tolerate: Tolerate, home: string): string {
  if (folder === '') tolerate('it must not be empty', 'the home itself is used, as by CometBFT');
  return folder || home;
}
