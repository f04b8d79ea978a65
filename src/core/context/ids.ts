// Ids live as signed 32-bit words, most significant first, which V8 stores without allocating.
// They become hex only when someone reads them.

const pool = new Int32Array(4096);
let used = pool.length;
let sequence: { traces: number; spans: number } | undefined;

/** 32 bits from the system's secure generator. */
function randomWord(): number {
  if (used === pool.length) {
    process.getBuiltinModule('node:crypto').randomFillSync(pool);
    used = 0;
  }
  return pool[used++] as number;
}

/** Makes ids count up from 1, for snapshots, or random again. */
export function setSequentialIds(on: boolean): void {
  sequence = on ? { traces: 0, spans: 0 } : undefined;
}

/** Any word of a new id but the last. */
export function leadingWord(): number {
  return sequence === undefined ? randomWord() : 0;
}

/** The last word of a new id. It is never zero, so neither is the id. */
export function lastWord(of: 'traces' | 'spans'): number {
  return sequence === undefined ? randomWord() || 1 : ++sequence[of];
}

const scratch = Buffer.alloc(16);

// Going through a Buffer gives one flat string; joining pieces gives a rope, which is slow to read.
export function spanIdToHex(high: number, low: number): string {
  scratch.writeInt32BE(high, 0);
  scratch.writeInt32BE(low, 4);
  return scratch.toString('hex', 0, 8);
}

export function traceIdToHex(first: number, second: number, third: number, fourth: number): string {
  scratch.writeInt32BE(first, 0);
  scratch.writeInt32BE(second, 4);
  scratch.writeInt32BE(third, 8);
  scratch.writeInt32BE(fourth, 12);
  return scratch.toString('hex');
}

/** The word numbered `index` of a hex id, in either letter case. */
export function wordOf(hex: string, index: number): number {
  let word = 0;
  for (let at = index * 8, end = at + 8; at < end; at++) {
    const code = hex.charCodeAt(at);
    word = (word << 4) | ((code & 15) + (code > 57 ? 9 : 0));
  }
  return word;
}

export function flagsToHex(flags: number): string {
  return (flags & 0xff).toString(16).padStart(2, '0');
}
