// How the text formats write strings and numbers.

export function escapeText(text: string, quotes = true): string {
  return text
    .toWellFormed()
    .replace(quotes ? /[\\"\n]/g : /[\\\n]/g, (character) => (character === '\n' ? '\\n' : `\\${character}`));
}

export function formatValue(value: number): string {
  return value === Infinity ? '+Inf' : value === -Infinity ? '-Inf' : `${value}`;
}

/** OpenMetrics wants a bound as Go's `%g` writes it, and never as a bare integer. */
export function canonicalBound(bound: number): string {
  if (!Number.isFinite(bound)) return formatValue(bound);
  const magnitude = Math.abs(bound);
  if (magnitude !== 0 && (magnitude < 1e-4 || magnitude >= 1e6))
    return bound.toExponential().replace(/e([+-])(\d)$/, 'e$10$2');
  return Number.isInteger(bound) ? `${bound}.0` : `${bound}`;
}
