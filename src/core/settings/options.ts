/** One rule for the value of an option. */
export interface Check {
  /** Completes "must be …". */
  readonly expects: string;
  test(value: unknown): boolean;
}

/** The largest delay that Node's timers accept. */
export const MAX_DELAY_MS = 2 ** 31 - 1;

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function check(expects: string, test: (value: unknown) => boolean): Check {
  return { expects, test };
}

export const aString = check('a string', (value) => typeof value === 'string');
export const aName = check('a non-empty string', (value) => typeof value === 'string' && value !== '');
export const aBoolean = check('true or false', (value) => typeof value === 'boolean');
export const aFunction = check('a function', (value) => typeof value === 'function');
export const anObject = check('an object', isObject);
export const aRegExp = check(
  'a RegExp',
  (value) => Object.prototype.toString.call(value) === '[object RegExp]',
);
export const aPattern = either(aString, aRegExp);
export const aRatio = aNumber(0, 1);
export const aDelay = aNumber(1, MAX_DELAY_MS);
export const aPort = anInteger(0, 65535);

export function aNumber(min: number, max = Infinity): Check {
  return check(
    `a number ${range(min, max)}`,
    (value) => typeof value === 'number' && value >= min && value <= max,
  );
}

/** Without a `max`, `Infinity` is accepted as "no limit". */
export function anInteger(min: number, max = Infinity): Check {
  const inRange = aNumber(min, max);
  return check(
    `an integer ${range(min, max)}`,
    (value) => inRange.test(value) && Math.floor(value as number) === value,
  );
}

export function oneOf(choices: readonly unknown[]): Check {
  const names = choices.map((choice) => (typeof choice === 'string' ? `'${choice}'` : String(choice)));
  return check(names.length === 1 ? `${names[0]}` : `one of ${names.join(', ')}`, (value) =>
    choices.includes(value),
  );
}

export function either(...checks: Check[]): Check {
  return check(checks.map(({ expects }) => expects).join(' or '), (value) =>
    checks.some(({ test }) => test(value)),
  );
}

export function listOf(item: Check): Check {
  return check(
    `an array, each item ${item.expects}`,
    (value) => Array.isArray(value) && value.every(item.test),
  );
}

/** Throws unless `value` passes. The message never quotes a string, which may be a secret. */
export function checkValue(what: string, value: unknown, { expects, test }: Check): void {
  if (!test(value)) throw new TypeError(`${what} must be ${expects}; got ${describe(value)}`);
}

/** Throws on an unknown option or a wrong value. `undefined` counts as not given. */
export function checkOptions<T extends object>(
  where: string,
  options: T,
  checks: { [K in keyof T]-?: Check },
): void {
  checkValue(`${where}: the options`, options, anObject);
  for (const [key, value] of Object.entries(options)) {
    if (!Object.hasOwn(checks, key)) {
      throw new TypeError(
        `${where}: unknown option '${key}'; the options are ${Object.keys(checks).join(', ')}`,
      );
    }
    if (value !== undefined) checkValue(`${where}: ${key}`, value, checks[key as keyof T]);
  }
}

function range(min: number, max: number): string {
  return max === Infinity ? `of at least ${min}` : `from ${min} to ${max}`;
}

function describe(value: unknown): string {
  if (typeof value === 'string') return value === '' ? 'an empty string' : 'a string that is not';
  if (Array.isArray(value)) return 'an array that is not';
  if (typeof value === 'function') return 'a function';
  return isObject(value) ? 'an object that is not' : String(value);
}
