import { BlockList, isIP, isIPv4 } from 'node:net';

const familyOf = (ip: string) => (isIPv4(ip) ? 'ipv4' : 'ipv6');

function subnets(...ranges: string[]): (ip: string) => boolean {
  const list = new BlockList();
  for (const range of ranges) {
    const [network = '', bits] = range.split('/');
    list.addSubnet(network, Number(bits), familyOf(network));
  }
  return (ip) => list.check(ip, familyOf(ip));
}

/** Unspecified, multicast, broadcast, and IPv6's range for documentation. */
const isNoHost = subnets('0.0.0.0/32', '224.0.0.0/4', '255.255.255.255/32', '::/128', 'ff00::/8', '2001:db8::/32');

const isInternal = subnets(
  ...['0.0.0.0/8', '10.0.0.0/8', '100.64.0.0/10', '127.0.0.0/8', '169.254.0.0/16', '172.16.0.0/12', '192.168.0.0/16'],
  ...['::1/128', '2001:10::/28', 'fc00::/7', 'fe80::/10'],
);

/** Whether this is an IP address that some machine could have. */
export const isHostIp = (text: string): boolean => isIP(text) !== 0 && !isNoHost(text);

/** Whether this is an IP address on the public internet. */
export const isRoutable = (text: string): boolean => isHostIp(text) && !isInternal(text);

/** The /16 of an IPv4 address or the /32 of a canonical IPv6 one: about what one operator can easily fill. */
export function networkGroup(ip: string): string {
  return ip.split(/[.:]/, 2).join(isIPv4(ip) ? '.' : ':');
}
