// The one thing that all copies of Tercet in a thread agree on. Every release reads this list, so its key and the
// members of `Kernel` never change.

/** One loaded implementation of Tercet. Later copies use it through the public API, which only ever grows. */
export interface Kernel {
  readonly version: string;
  /** The revision of the public API that it has. It serves any copy whose own is no higher. */
  readonly revision: number;
  /** The exports of each entry point, by its path in package.json. */
  readonly entries: Readonly<Record<string, object>>;
  /** Takes in the exports of a copy of `@opentelemetry/api`. */
  reachApi(api: object): void;
  /** Its `RunningSession`, while it is running. */
  running(): object | undefined;
  /** Tells it that another kernel is running, so that it is to record through the API. */
  follow(): void;
}

const KEY = Symbol.for('tercet.kernels');

/** In the order of their loading, which is also that of their revisions. */
export function kernels(): Kernel[] {
  const globals = globalThis as { [KEY]?: Kernel[] };
  globals[KEY] ??= [];
  return globals[KEY];
}
