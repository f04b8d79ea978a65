import { bareHost } from '../../src/core/input/text.js';
import { firstSet, readString, rejectVariable } from '../../src/core/settings/environment.js';
import { basicCredentials, parseAddress } from './endpoint.js';
import type { Target } from './transport/target.js';

function inNetwork(host: string, entry: string): boolean {
  const { BlockList, isIP } = process.getBuiltinModule('node:net');
  const [address = '', bits] = entry.split('/');
  const family = isIP(address);
  if (family === 0 || family !== isIP(host) || !(Number(bits) <= (family === 4 ? 32 : 128))) return false;
  const type = family === 4 ? 'ipv4' : 'ipv6';
  const network = new BlockList();
  network.addSubnet(address, Number(bits), type);
  return network.check(host, type);
}

/** `NO_PROXY` takes `*`, networks, and hosts with an optional port. A host stands for its subdomains too. */
function isExempt({ hostname, port, protocol }: URL): boolean {
  const entries =
    readString(firstSet('no_proxy', 'NO_PROXY') ?? 'NO_PROXY')
      ?.toLowerCase()
      .split(/[\s,]+/) ?? [];
  const host = bareHost(hostname);
  return entries.some((entry) => {
    if (entry === '*' || entry === host) return true;
    if (/\/\d+$/.test(entry)) return inNetwork(host, entry);
    const [, name, wantedPort] = /^(?:\*?\.)?(.+?)(?::(\d+))?$/.exec(entry) ?? [];
    const samePort = !wantedPort || wantedPort === (port || (protocol === 'https:' ? '443' : '80'));
    return samePort && name !== undefined && (hostname === name || hostname.endsWith(`.${name}`));
  });
}

/** The proxy that the environment names for `url`, and the variable that names it. */
export function proxyFor(url: URL): { proxy: Target['proxy']; variable: string } | undefined {
  const name = url.protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY';
  const variable = firstSet(name.toLowerCase(), name);
  if (!variable || isExempt(url)) return undefined;
  const address = parseAddress(readString(variable) ?? '', () => false);
  if (!address) return rejectVariable(variable, 'is ignored: it is not an http:// or https:// address');
  return { proxy: { url: address.origin, authorization: basicCredentials(address) }, variable };
}
