/**
 * A map that gives up its oldest entry in constant time. Asking a `Map` for its first key walks past every entry
 * that was deleted since it last grew, but an iterator that is kept goes on from where it was.
 */
export class OldestFirst<K, V> extends Map<K, V> {
  private cursor: Iterator<[K, V]> | undefined;

  /** Removes the oldest entry, and returns its value. There must be one. */
  shift(): V {
    this.cursor ??= this.entries();
    const [key, value] = this.cursor.next().value as [K, V];
    this.delete(key);
    return value;
  }
}
