/** Splits a request's target. One sent to a proxy also has a scheme and a host, and perhaps credentials. */
export function splitTarget(target: string): [path: string, query: string | undefined] {
  const local = target.startsWith('/') ? target : target.replace(/^[a-z]+:\/\/[^/?]*/i, '');
  const mark = local.indexOf('?');
  return mark < 0 ? [local, undefined] : [local.slice(0, mark), local.slice(mark + 1)];
}

/** Splits `name:port`. An IPv6 address loses its brackets, and without them has no port. */
export function splitHost(host: string): [name: string | undefined, port: number | undefined] {
  const bracket = host.startsWith('[') ? host.indexOf(']') : -1;
  const colon = host.indexOf(':', bracket + 1);
  const hasPort = colon >= 0 && host.indexOf(':', colon + 1) < 0;
  const name = bracket > 0 ? host.slice(1, bracket) : hasPort ? host.slice(0, colon) : host;
  return [name || undefined, (hasPort && Number(host.slice(colon + 1))) || undefined];
}
