/** Splits a request's target. One sent to a proxy also has a scheme and a host, and perhaps credentials. */
export function splitTarget(target: string): [path: string, query: string | undefined] {
  const local = target.startsWith('/') ? target : target.replace(/^[a-z]+:\/\/[^/?]*/i, '');
  const mark = local.indexOf('?');
  return mark < 0 ? [local, undefined] : [local.slice(0, mark), local.slice(mark + 1)];
}
