// Reads a document through the tokens that GraphQL's own parser has left on it.

interface Token {
  readonly kind: string;
  readonly value?: string;
  readonly start: number;
  readonly end: number;
  readonly next: Token | null;
}

export interface Document {
  /** Absent with the parser's `noLocation`. */
  readonly loc?: { readonly startToken: Token; readonly source: { readonly body: string } };
}

const LITERALS = new Set(['String', 'BlockString', 'Int', 'Float']);
const UNWRITTEN = new Set(['<SOF>', '<EOF>', 'Comment']);
/** As for an SQL statement. */
const MAX_LENGTH = 4096;

/** Servers keep the documents that they have parsed. */
const sanitized = new WeakMap<Document, string>();

function* tokensOf({ loc }: Document): Generator<Token> {
  for (let token = loc?.startToken ?? null; token; token = token.next)
    if (!UNWRITTEN.has(token.kind)) yield token;
}

/** The document on one line, with no comments, and with `?` for each string and number. */
export function sanitizeDocument(document: Document): string | undefined {
  let text = sanitized.get(document);
  if (text !== undefined) return text || undefined;
  const parts: string[] = [];
  let [length, end] = [0, Infinity];
  for (const { kind, value, start, end: next } of tokensOf(document)) {
    // To the parser, a comma is white space.
    const gap = start <= end ? '' : document.loc?.source.body[end] === ',' ? ', ' : ' ';
    const part = gap + (LITERALS.has(kind) ? '?' : (value ?? kind));
    length += part.length;
    if (length > MAX_LENGTH) break;
    parts.push(part);
    end = next;
  }
  text = parts.join('');
  sanitized.set(document, text);
  return text || undefined;
}

export function literalsOf(document: Document): (string | undefined)[] {
  return [...tokensOf(document)].filter(({ kind }) => LITERALS.has(kind)).map(({ value }) => value);
}
