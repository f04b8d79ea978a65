// Names what an input seems to be, from its first bytes, for the one message that says it cannot be read.

type Guesses = readonly (readonly [pattern: RegExp, name: string])[];

/** Matched against the bytes in hex. */
const BINARY: Guesses = [
  [/^(0000feff|fffe0000|000000..000000|..000000..000000)/, 'UTF-32 text; save it as UTF-8'],
  [/^504b0304/, 'a zip archive; unpack it first'],
  [/^.{514}7573746172/, 'a tar archive; unpack it first'],
  [
    /^(1f8b|28b52ffd|425a683[1-9]|fd377a585a00|04224d18|ff060000734e61)/,
    'compressed data; decompress it first',
  ],
  [/^(89504e47|ffd8ff|47494638)/, 'an image'],
  [/^255044462d/, 'a PDF document'],
  [/^53514c69746520666f726d6174/, 'an SQLite database'],
  [/^50415231/, 'a Parquet file'],
  [/^(d4c3b2a1|a1b2c3d4|0a0d0d0a..000000)/, 'a packet capture'],
];

const TEXT: Guesses = [
  [/"resource_(spans|logs|metrics)"/, 'OTLP with snake_case keys, where OTLP/JSON has lowerCamelCase'],
  [
    /"traceID".*"(spans|operationName)"/s,
    "Jaeger's own JSON; ask Jaeger for /api/v3/traces/ID, which is OTLP",
  ],
  [/^\s*\[.*"traceId".*"(localEndpoint|timestamp)"|^\s*\[.*"localEndpoint"/s, "Zipkin's JSON"],
  [/"traceEvents"|"ph"\s*:/, "a trace in Chrome's format"],
  [
    /"context"\s*:\s*\{\s*"trace_id"|"SpanContext"\s*:|^\s*(traceId|instrumentationScope): /m,
    "what an SDK's console exporter prints",
  ],
  [
    /^(.*\t)?Resource(Spans|Log|Metrics) #\d/m,
    "what the Collector's debug exporter prints; use its file exporter",
  ],
  [/^# (HELP|TYPE) \w/m, "metrics in Prometheus's text format"],
  [/^\s*\{.*"(level|severity|msg|message)"\s*:/, "a logger's JSON lines"],
  [/^\s*<(!doctype html|html)/i, 'a web page'],
  [/^\s*<[?!a-z]/i, 'XML'],
  [/^\s*(\{\s*"|\[\s*[[{"\]]|\[[\d\s,.]+\]\s*$)/, 'JSON of another kind'],
  [/^[\w ."-]+([,;\t])[\w ."-]+(\1[\w ."-]*)*[\r\n].*\1/, 'a table, such as CSV'],
];

const match = (guesses: Guesses, text: string): string | undefined =>
  guesses.find(([pattern]) => pattern.test(text))?.[1];

/** The binary format whose signature `head` begins with. */
export function guessBinary(head: Buffer): string | undefined {
  return match(BINARY, head.toString('hex'));
}

/** Whether there are control characters other than a terminal's, which no log or document begins with. */
export function looksBinary(text: string): boolean {
  return [...text].some((character) => character < ' ' && !'\t\n\f\r\x1b'.includes(character));
}

export function guessText(text: string): string {
  return match(TEXT, text) ?? (looksBinary(text) ? 'binary data' : 'plain text');
}
