// What the charts plot.
import { formatPercentComplement, MOST_NINES } from '../../base/units.ts';
import type { Sample } from '../../operator/view/history.ts';

export interface Series {
  title: string;
  kind: 'cost' | 'protection' | 'damage';
  value(sample: Sample): number;
  /** What was asked for. */
  target?(sample: Sample): number | undefined;
  text(value: number): string;
  /** Of the axis, in nines for protection. It spans at least this, so that a small change looks small. */
  leastSpan: number;
}

const nines = (share: number): number => Math.min(MOST_NINES, -Math.log10(share));

export function onAxis({ kind }: Series, value: number): number {
  return kind === 'protection' ? nines(value) : value;
}

export const SERIES: Series[] = [
  { title: 'Members', kind: 'cost', value: ({ members }) => members, text: String, leastSpan: 4 },
  {
    title: 'Raw bytes per byte',
    kind: 'cost',
    value: ({ overhead }) => overhead,
    text: (overhead) => `${overhead.toFixed(2)}×`,
    leastSpan: 0.1,
  },
  {
    title: 'Predicted availability',
    kind: 'protection',
    value: ({ unavailability }) => unavailability,
    target: ({ allowedUnavailability }) => allowedUnavailability,
    text: formatPercentComplement,
    leastSpan: 1,
  },
  {
    title: 'Predicted durability',
    kind: 'protection',
    value: ({ lossProbability }) => lossProbability,
    target: ({ allowedLossProbability }) => allowedLossProbability,
    text: (chance) => `${Math.floor(nines(chance) * 10 + 1e-9) / 10}${nines(chance) === MOST_NINES ? '+' : ''} nines`,
    leastSpan: 2,
  },
  { title: 'Damaged groups', kind: 'damage', value: ({ damagedGroups }) => damagedGroups, text: String, leastSpan: 1 },
];
