/** A copy of the caller's options. `names` are read too, since a spread leaves getters and inherited values behind. */
export function copyOptions(options: object, names: readonly string[]): Record<string, unknown> {
  const known = names
    .map((name) => [name, Reflect.get(options, name)])
    .filter(([, value]) => value !== undefined);
  return { ...options, ...Object.fromEntries(known) };
}
