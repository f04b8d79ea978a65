import { StringDecoder } from 'node:string_decoder';

/** Characters in one line, or in one pretty-printed document. */
export const MAX_DOCUMENT_LENGTH = 256 * 1024 * 1024;

export interface Line {
  readonly number: number;
  /** Absent if the line is too long to hold. */
  readonly text: string | undefined;
  /** Whether it had bytes that are not UTF-8, which `text` shows as U+FFFD. */
  readonly garbled: boolean;
}

type Decode = (chunk: Buffer) => { text: string; valid: boolean };

/** A file may rightly hold U+FFFD, so only a strict decoder can tell that bytes were replaced. */
function utf8Decoder(): Decode {
  const lenient = new StringDecoder('utf8');
  const strict = new TextDecoder('utf-8', { fatal: true });
  return (chunk) => {
    const text = lenient.write(chunk);
    try {
      strict.decode(chunk, { stream: true });
      return { text, valid: true };
    } catch {
      return { text, valid: false };
    }
  };
}

type TextEncoding = 'utf-8' | 'utf-16le' | 'utf-16be';

/** By the byte-order mark; without one, by where the zero of an ASCII first character falls. */
export function encodingOf([first, second]: Buffer): TextEncoding {
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return (first === 0xff && second === 0xfe) || second === 0 ? 'utf-16le' : 'utf-8';
}

function decoderFor(encoding: TextEncoding): Decode {
  if (encoding === 'utf-8') return utf8Decoder();
  const decoder = new StringDecoder('utf16le');
  if (encoding === 'utf-16le') return (chunk) => ({ text: decoder.write(chunk), valid: true });
  let odd = Buffer.alloc(0);
  return (chunk) => {
    const bytes = Buffer.concat([odd, chunk]);
    odd = bytes.subarray(bytes.length & ~1);
    return { text: decoder.write(bytes.subarray(0, bytes.length & ~1).swap16()), valid: true };
  };
}

/** Decodes UTF-8 or UTF-16, and splits at LF, CRLF or CR. Byte-order marks go, on any line: files get joined. */
export async function* readLines(bytes: AsyncIterable<Buffer>, encoding: TextEncoding): AsyncGenerator<Line> {
  const decode = decoderFor(encoding);
  let partial: string | undefined = '';
  let number = 0;
  let afterReturn = false;
  let garbled = false;
  const finish = (): Line => {
    const line = { number: ++number, text: partial?.replace(/^\uFEFF+/, ''), garbled };
    partial = '';
    garbled = false;
    return line;
  };
  for await (const chunk of bytes) {
    const { text, valid } = decode(chunk);
    // A CRLF may fall across two chunks.
    const pieces = text.slice(afterReturn && text.startsWith('\n') ? 1 : 0).split(/\r\n?|\n/);
    afterReturn = text.endsWith('\r');
    for (const [index, piece] of pieces.entries()) {
      if (index > 0) yield finish();
      garbled ||= !valid && piece.includes('\uFFFD');
      if (partial !== undefined)
        partial = partial.length + piece.length > MAX_DOCUMENT_LENGTH ? undefined : partial + piece;
    }
  }
  if (partial !== '') yield finish();
}
