import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';

const GLOBAL_IPV6 = ipaddr.parseCIDR('2000::/3');
/** How a network with only IPv6 reaches IPv4 hosts. */
const NAT64 = ipaddr.parseCIDR('64:ff9b::/96');

/** True only for an address on the public internet: not loopback, private, link-local or reserved. */
export function isPublicAddress(text: string): boolean {
  if (!isIP(text) || !ipaddr.isValid(text)) return false;
  const address = ipaddr.process(text);
  if (address.kind() === 'ipv4') return address.range() === 'unicast';
  if (address.match(NAT64)) return isPublicAddress(address.toByteArray().slice(12).join('.'));
  return address.match(GLOBAL_IPV6) && address.range() === 'unicast';
}

/** Whether the list names the URL's host, alone or with its port. */
export function isAllowedHost(url: URL, allowHosts: readonly string[]): boolean {
  const port = url.port || (url.protocol === 'https:' ? '443' : '80');
  return allowHosts.some((entry) => {
    const host = isIP(entry) === 6 ? `[${entry}]` : entry;
    return [url.hostname, `${url.hostname}:${port}`].includes(host.toLowerCase());
  });
}
