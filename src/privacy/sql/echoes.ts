import { copyText } from '../../core/input/cutting.js';
import type { Author, Mask } from '../errors/masks.js';
import { describeSql } from './describe.js';
import { type Inputs, MAX_MESSAGE_LENGTH } from './inputs.js';
import { PIECE_LENGTH, ValueSearch } from './value-search.js';
import { markQuoted, PLACES } from './wording.js';

export type { Inputs };

/** Of a statement that a message repeats. It leaves room for the reason, which often comes after. */
const MAX_ECHO_LENGTH = 1000;
/** A shorter statement could be a word of the message, and a shorter value could be anything of a bystander's. */
const MIN_ECHO_LENGTH = 10;
const MIN_BYSTANDER_VALUE_LENGTH = 4;
/** The most that PostgreSQL's protocol can bind. */
const MAX_PARAMETERS = 65_535;

/** Makes a function that takes out of a message the values it may have echoed, from `inputs` or from a row. */
export function echoMask(inputs: Inputs): Mask {
  let echoes: Echoes | undefined;
  return (message, author) => {
    echoes ??= new Echoes(inputs);
    return echoes.mask(message, author);
  };
}

class Echoes {
  private readonly search: ValueSearch;
  /** The statement as it is recorded. Without a dialect it may be no SQL, and its words may be values. */
  private readonly shown: string;
  /** Whether a value turns itself into text, so that what was sent cannot be known. */
  private readonly isOpaque: boolean;
  /** An error is recorded by each span that it passes. */
  private last: { message: string; author: Author; masked: string } | undefined;

  constructor(private readonly inputs: Inputs) {
    const { statement, dialect, values } = inputs;
    this.search = new ValueSearch(inputs);
    this.shown = dialect ? describeSql(statement, { dialect }).text : '';
    this.isOpaque =
      Array.isArray(values) &&
      values.slice(0, MAX_PARAMETERS).some((value) => typeof value?.toPostgres === 'function');
  }

  mask(message: string, author: Author): string {
    if (this.isOpaque && author !== 'bystander') return '?';
    if (this.last?.message !== message || this.last.author !== author) {
      const masked = this.aroundStatement(message, author);
      const isWhole = masked.length <= MAX_MESSAGE_LENGTH;
      const kept = isWhole ? masked : `${masked.slice(0, MAX_MESSAGE_LENGTH - 1).toWellFormed()}…`;
      this.last = { message, author, masked: copyText(kept) };
    }
    return this.last.masked;
  }

  /** Knex and Drizzle put the whole statement in the message. It is shown as the span shows it. */
  private aroundStatement(message: string, author: Author): string {
    const { statement, dialect, isCommand } = this.inputs;
    const isSought = statement.length >= MIN_ECHO_LENGTH && !isCommand;
    const at = isSought ? message.indexOf(statement.slice(0, 64)) : -1;
    // After a quote it is the server's own quotation, whose two ends belong together.
    if (at < 0 || !message.startsWith(statement, at) || /['"]/.test(message.slice(0, at)))
      return this.part(message, author);
    const text = dialect ? this.shown : this.part(describeSql(statement).text, 'wrapper');
    const echo = text.length > MAX_ECHO_LENGTH ? `${text.slice(0, MAX_ECHO_LENGTH).toWellFormed()}…` : text;
    return (
      this.part(message.slice(0, at), author) + echo + this.part(message.slice(at + statement.length), author)
    );
  }

  private part(whole: string, author: Author): string {
    // It is searched a little past the cut, so that no value shows by its beginning.
    const text = whole.slice(0, MAX_MESSAGE_LENGTH + PIECE_LENGTH);
    const isCut = whole.length > MAX_MESSAGE_LENGTH;
    const hidden = new Uint8Array(text.length);
    if (text !== '') this.search.mark(text, author === 'bystander' ? MIN_BYSTANDER_VALUE_LENGTH : 1, hidden);
    for (const { index, 0: place } of text.matchAll(PLACES))
      if (!hidden[index]) hidden.fill(0, index, index + place.length);
    if (author === undefined) markQuoted(text, isCut, (quoted) => this.shown.includes(quoted), hidden);
    let masked = '';
    for (let at = 0; at < Math.min(text.length, MAX_MESSAGE_LENGTH); at++)
      masked += !hidden[at] ? text[at] : hidden[at - 1] ? '' : '?';
    return isCut ? `${masked}…` : masked;
  }
}
