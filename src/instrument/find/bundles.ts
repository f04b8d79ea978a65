import { readFileSync, statSync } from 'node:fs';
import { mainFile } from './packages.js';

/** A smaller file holds no library, and a larger one would take too long to search. */
const [MIN_BYTES, MAX_BYTES] = [10_000, 64 * 1024 * 1024];

/** Those of `signs` that the program's main file has, which is then a bundle with their library in it. */
export function signsInMainFile(signs: readonly RegExp[]): RegExp[] {
  try {
    const path = mainFile();
    const size = path ? statSync(path).size : 0;
    if (!path || size < MIN_BYTES || size > MAX_BYTES) return [];
    const text = readFileSync(path, 'latin1');
    return signs.filter((sign) => text.search(sign) >= 0);
  } catch {
    // A program that may not read itself cannot be told from any other.
    return [];
  }
}
