import { noRecords, type Records } from './records.js';

/** The records of one line, document or request of an input. */
export interface Entry extends Records {
  /** Where in the input it is, such as "line 7". Absent if its problems are those of the whole input. */
  readonly place?: string;
  /** A line of the text format, which is ready to be shown. */
  readonly text?: string;
}

export function failure(place: string | undefined, problem: string): Entry {
  return { ...noRecords(), place, problems: [problem] };
}
