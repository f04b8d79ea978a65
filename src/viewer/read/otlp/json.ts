import { type Fields, fields } from '../coerce.js';
import { checkItems } from './limits.js';

/** `JSON.parse`, except that a 64-bit integer written as a number keeps all of its digits. */
export function parseJson(text: string): unknown {
  return JSON.parse(
    text.replace(/("(?:intValue|\w*[tT]imeUnixNano)"\s*:\s*)(-?\d{16,})(?=[\s,}])/g, '$1"$2"'),
  );
}

/** Counts the items of every array without building any, since `JSON.parse` cannot be stopped halfway. */
function checkArrays(text: string): void {
  const open: string[] = [];
  let quoted = false;
  for (let at = 0, count = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"') quoted = !quoted;
    else if (quoted) at += character === '\\' ? 1 : 0;
    else if (character === '{' || character === '[') checkItems(open.push(character));
    else if (character === '}' || character === ']') open.pop();
    else if (character === ',' && open.at(-1) === '[') checkItems(++count);
  }
}

/** Decodes a request in OTLP/JSON. Throws on bytes that are not JSON. */
export function decodeJson(bytes: Uint8Array): Fields {
  const text = new TextDecoder().decode(bytes);
  checkArrays(text);
  return fields(parseJson(text));
}
