export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}

/** A class, as a file exports it. */
export interface Class {
  readonly prototype: object;
}

/** The farthest of the prototypes of `object`, or itself, that defines `member`. */
export function ownerOf(object: object, member: string): object {
  const above: object | null = Object.getPrototypeOf(object);
  return above && member in above ? ownerOf(above, member) : object;
}

/** A copy of the caller's options. `names` are read too, since a spread leaves getters and inherited values behind. */
export function copyOptions(options: object, names: readonly string[]): Record<string, unknown> {
  const known = names
    .map((name) => [name, Reflect.get(options, name)])
    .filter(([, value]) => value !== undefined);
  return { ...options, ...Object.fromEntries(known) };
}
