import { aBoolean, type Check, either, oneOf } from '../core/settings/options.js';

/** Undoes one subscription or one patch. */
export type Stop = () => void;

/** What `start()` and `tercet doctor` know of a library that is traced with no code. */
export interface Library<Options = object> {
  /** For a package: the first version that can be traced, and a file of it that every version's CommonJS build loads. */
  readonly since?: { readonly package: string; readonly version: string; readonly file: string };
  readonly options?: Readonly<Record<keyof Options, Check>>;
  /** Loads nothing of the library. */
  trace(options: Options): Stop[];
}

/** How an SQL database's driver is traced. */
export interface DriverOptions {
  /** Adds the traceparent as a comment to each statement that is not prepared by its text. Default false. */
  comment?: boolean | 'first';
  /** Puts a span around each transaction. Default false. */
  transactions?: boolean;
}

export const DRIVER_CHECKS = { comment: either(aBoolean, oneOf(['first'])), transactions: aBoolean };
