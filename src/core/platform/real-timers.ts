// A test runner's fake timers must not stall a flush. They replace the functions of `node:timers` as well as the
// globals, and a set-up file may install them before Tercet is imported.

const NAMES = ['setTimeout', 'setInterval', 'setImmediate', 'clearTimeout'] as const;

type Timers = Pick<typeof import('node:timers'), (typeof NAMES)[number]>;
type Scheduler = typeof import('node:timers/promises').scheduler;

interface MaybeFake {
  readonly name: string;
  /** Sinon's clock, which Jest and Vitest use too. It keeps what it has replaced, as `_setTimeout` and so on. */
  readonly clock?: Readonly<Record<string, MaybeFake | undefined>>;
}

const current = process.getBuiltinModule('node:timers');

function original(name: keyof Timers): MaybeFake | undefined {
  let found: MaybeFake | undefined = current[name];
  while (found?.clock) found = found.clock[`_${name}`];
  // The mocks of `node:test` lead nowhere, and are known by their names.
  return found?.name === name ? found : undefined;
}

function originals(): Timers | undefined {
  const entries = NAMES.map((name) => [name, original(name)] as const);
  return entries.every(([, found]) => found) ? (Object.fromEntries(entries) as unknown as Timers) : undefined;
}

let real = originals();

/** Node's own timers. While fakes have hidden them since before the import, the fakes. */
export function realTimers(): Timers {
  real ??= originals();
  return real ?? current;
}

/** Only while `realTimers` has to give fakes: another way to wait, though one that keeps the process alive. */
export function realScheduler(): Pick<Scheduler, 'wait' | 'yield'> | undefined {
  if (realTimers() !== current) return undefined;
  const { scheduler } = process.getBuiltinModule('node:timers/promises');
  // A mock shadows a method on the object, and leaves its class alone.
  const methods: Partial<Scheduler> = Object.getPrototypeOf(scheduler);
  return {
    wait: (methods.wait ?? scheduler.wait).bind(scheduler),
    yield: (methods.yield ?? scheduler.yield).bind(scheduler),
  };
}
