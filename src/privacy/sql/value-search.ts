// Finds any number of values in a message, in time that follows their length and memory that follows the message's.
// A value is looked up piece by piece among the message's substrings, which also finds one that a server cut short.

import { type Inputs, InputTexts } from './inputs.js';

export const PIECE_LENGTH = 16;
/** A call with no more pieces than this keeps them, for its next message. */
const MAX_KEPT_PIECES = 4096;

function inPieces(text: string, visit: (piece: string) => void): void {
  for (let at = 0; at + PIECE_LENGTH < text.length; at += PIECE_LENGTH)
    visit(text.slice(at, at + PIECE_LENGTH));
  visit(text.slice(-PIECE_LENGTH));
}

/** A short value counts only as a whole word, or 'e' would shred the message, and 1 the placeholder `$1`. */
function standsAlone(message: string, start: number, end: number): boolean {
  if (end - start >= 8) return true;
  const joined = end - start < 4 ? /^[\w$]\w$/ : /^[a-z]{2}$/i;
  return (
    !joined.test(message.charAt(start - 1) + message.charAt(start)) &&
    !joined.test(message.slice(end - 1, end + 1))
  );
}

export class ValueSearch {
  private kept: Set<string> | undefined;

  constructor(private readonly inputs: Inputs) {}

  /** Sets `hidden` to 1 wherever `message` has a value of at least `minLength` characters. */
  mark(message: string, minLength: number, hidden: Uint8Array): void {
    /** By length: the message's substrings that no value has yet been found to be. */
    const substrings: Set<string>[] = [];
    this.eachPiece((piece) => {
      const { length } = piece;
      if (length < minLength) return;
      substrings[length] ??= new Set(
        Array.from({ length: message.length - length + 1 }, (_, at) => message.slice(at, at + length)),
      );
      if (!substrings[length].delete(piece) || piece.trim() === '') return;
      for (let at = message.indexOf(piece); at >= 0; at = message.indexOf(piece, at + 1))
        if (standsAlone(message, at, at + length)) hidden.fill(1, at, at + length);
    });
  }

  private eachPiece(visit: (piece: string) => void): void {
    if (this.kept) {
      for (const piece of this.kept) visit(piece);
      return;
    }
    const pieces = new Set<string>();
    const visitAndKeep = (piece: string): void => {
      if (pieces.size <= MAX_KEPT_PIECES) pieces.add(piece);
      visit(piece);
    };
    new InputTexts((text) => inPieces(text, visitAndKeep)).all(this.inputs);
    if (pieces.size <= MAX_KEPT_PIECES) this.kept = pieces;
  }
}
