/** The units that timers can record in. */
export type DurationUnit = 'microseconds' | 'milliseconds' | 'seconds' | 'minutes' | 'hours' | 'days';

const UNITS: Readonly<Record<DurationUnit, { symbol: string; milliseconds: number }>> = {
  microseconds: { symbol: 'us', milliseconds: 0.001 },
  milliseconds: { symbol: 'ms', milliseconds: 1 },
  seconds: { symbol: 's', milliseconds: 1000 },
  minutes: { symbol: 'min', milliseconds: 60_000 },
  hours: { symbol: 'h', milliseconds: 3_600_000 },
  days: { symbol: 'd', milliseconds: 86_400_000 },
};

export const DURATION_UNITS = Object.keys(UNITS) as DurationUnit[];

/** Works out a metric's unit and its timers' unit. Throws if its name and its options disagree. */
export function resolveUnits(
  where: string,
  name: string,
  { unit, durationUnit }: { unit?: string; durationUnit?: DurationUnit | false },
): { unit: string; millisecondsPerUnit: number } {
  const suffix = name
    .replace(/_total$/, '')
    .split(/[_.]/)
    .pop();
  const named = durationUnit === false ? undefined : DURATION_UNITS.find((word) => word === suffix);
  const declared = DURATION_UNITS.find((word) => word === unit || UNITS[word].symbol === unit);
  const claims = [
    ['the name says', named],
    ['durationUnit says', durationUnit],
    ['unit says', declared],
  ].filter((claim): claim is [string, DurationUnit] => Boolean(claim[1]));
  const chosen = claims[0]?.[1] ?? 'seconds';
  if (claims.some(([, claimed]) => claimed !== chosen)) {
    const said = claims.map((claim) => claim.join(' ')).join(', but ');
    throw new TypeError(
      `${where}: ${said}; change one of them, or set durationUnit: false to ignore the name`,
    );
  }
  return {
    unit: unit ?? (named ? UNITS[named].symbol : ''),
    millisecondsPerUnit: UNITS[chosen].milliseconds,
  };
}
