import { InputError } from './errors.ts';

export const SECOND_MS = 1000;
export const MINUTE_MS = 60 * SECOND_MS;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;
export const YEAR_MS = 365 * DAY_MS;

export const DURATION_UNITS = { ms: 1, s: SECOND_MS, m: MINUTE_MS, h: HOUR_MS, d: DAY_MS, y: YEAR_MS };
const SIZE_PREFIXES = 'KMGTP';

// The API server checks these too, so they keep to what RE2 and JavaScript read alike.
export const DURATION_PATTERN = /^([0-9]+(?:[.][0-9]+)?) ?(ms|s|m|h|d|y)$/;
export const SIZE_PATTERN = /^([0-9]+(?:[.][0-9]+)?) ?(k|[KMGTP]i?)?B?$/;
const PERCENT_PATTERN = /^([0-9]+)(?:[.]([0-9]+))? ?%?$/;

export const DURATION_ADVICE = 'write one number and a unit (ms, s, m, h, d or y), such as 90s or 1.5h';
export const SIZE_ADVICE = 'write a number of bytes with a unit, such as 50Mi, 100Gi or 2TB';
export const PERCENT_ADVICE = 'write a percentage from 0% to 100%, such as "30%"';

/** `90s` → 90000 milliseconds. A year is 365 days. */
export function parseDuration(text: string): number {
  const match = DURATION_PATTERN.exec(text);
  if (!match) throw new InputError(`${JSON.stringify(text)} is not a duration: ${DURATION_ADVICE}`);
  return Number(match[1]) * DURATION_UNITS[match[2] as keyof typeof DURATION_UNITS];
}

/** `1Ki` and `1KiB` → 1024 bytes; `1k` and `1KB` → 1000. */
export function parseSize(size: string | number): number {
  const match = SIZE_PATTERN.exec(String(size));
  if (!match) throw new InputError(`${JSON.stringify(size)} is not a size: ${SIZE_ADVICE}`);
  const unit = match[2];
  const power = unit ? SIZE_PREFIXES.indexOf(unit[0]!.toUpperCase()) + 1 : 0;
  return Math.round(Number(match[1]) * (unit?.endsWith('i') ? 1024 : 1000) ** power);
}

function exactPercent(text: string): { parts: bigint; whole: bigint; places: number } {
  const match = PERCENT_PATTERN.exec(text);
  if (match) {
    const decimals = match[2] ?? '';
    const places = decimals.length + 2;
    const [parts, whole] = [BigInt(match[1] + decimals), 10n ** BigInt(places)];
    if (parts <= whole) return { parts, whole, places };
  }
  throw new InputError(`${JSON.stringify(text)} is not a percentage: ${PERCENT_ADVICE}`);
}

/** `30%` → 0.3. */
export function parsePercent(text: string): number {
  const { parts, places } = exactPercent(text);
  return Number(`${parts}e-${places}`);
}

/** `99.999999999%` → exactly 1e-11, which subtracting from 1 would not give. */
export function parsePercentComplement(text: string): number {
  const { parts, whole, places } = exactPercent(text);
  return Number(`${whole - parts}e-${places}`);
}

function short(value: number): string {
  return String(value >= 100 ? Math.round(value) : Number(value.toPrecision(3)));
}

function largestUnit(ms: number): [string, number] {
  return Object.entries(DURATION_UNITS).findLast(([, unitMs]) => ms >= unitMs) ?? ['ms', 1];
}

/** To three digits, in the largest unit that it fills: 90000 → `1.5m`. */
export function formatDuration(ms: number): string {
  if (ms === Infinity) return 'forever';
  if (ms === 0) return '0s';
  const [unit, length] = largestUnit(ms);
  const count = ms / length;
  return `${count >= 1e6 ? count.toExponential(1).replace('+', '') : short(count)}${unit}`;
}

/** A duration that is a guess, to two digits: 490000 → `about 8.2m`. */
export function formatEstimate(ms: number): string {
  const [, length] = largestUnit(ms);
  return `about ${formatDuration(Number((ms / length).toPrecision(2)) * length)}`;
}

/** To three digits: 1536 → `1.5 KiB`. */
export function formatSize(bytes: number): string {
  let power = 0;
  while (power < SIZE_PREFIXES.length && bytes >= 1024 ** (power + 1)) power++;
  return `${short(bytes / 1024 ** power)} ${power === 0 ? '' : `${SIZE_PREFIXES[power - 1]}i`}B`;
}

/** Beyond this, more nines say more about the model than about the data. */
export const MOST_NINES = 20;

/** 1e-4 → `99.99%`, with two digits of the complement. It is rounded down, so it never promises too much. */
export function formatPercentComplement(complement: number): string {
  if (complement <= 0) return '100%';
  if (complement >= 1) return '0%';
  const [mantissa, exponent] = complement.toExponential(9).split('e') as [string, string];
  const places = Math.max(1 - Number(exponent), 2);
  const missing = BigInt(Math.ceil(Number(`${mantissa}e${Number(exponent) + places}`)));
  const digits = (10n ** BigInt(places) - missing).toString().padStart(places, '0');
  const decimals = digits.slice(2).replace(/0+$/, '');
  return `${Number(digits.slice(0, 2))}${decimals && `.${decimals}`}%`;
}

/** 0.3 → `30%`. A share near 1 keeps its nines. */
export function formatPercent(share: number): string {
  if (share > 0.99 && share < 1) return formatPercentComplement(Number((1 - share).toPrecision(4)));
  return `${short(share * 100)}%`;
}

/** RFC 3339 has four digits for the year, and a duration in a spec has no upper bound. */
export const LAST_MOMENT_MS = Date.UTC(9999, 11, 31, 23, 59, 59);

/** RFC 3339 in whole seconds, as Kubernetes writes times. */
export function timestamp(ms: number): string {
  return new Date(Math.min(ms, LAST_MOMENT_MS)).toISOString().replace(/\.\d+Z$/, 'Z');
}
