import { listed as allListed } from '../../model/planner/words.ts';

export { counted, describeLayouts } from '../../model/planner/words.ts';

const NAMES_SHOWN = 5;

/** `a, b and c`, cut short when there are many. */
export function listed(names: readonly string[]): string {
  if (names.length <= NAMES_SHOWN) return allListed(names);
  return allListed([...names.slice(0, NAMES_SHOWN - 1), `${names.length - NAMES_SHOWN + 1} more`]);
}

export function capitalised(words: string): string {
  return words.replace(/^./, (letter) => letter.toUpperCase());
}

export function rounded(value: number, digits: number): number {
  return Number(value.toPrecision(digits));
}
