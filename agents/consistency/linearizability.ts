/** What a register holds. An amendment changes `tag` and keeps `data`. */
export interface Value {
  readonly data: number;
  readonly tag: number;
}

export type Effect =
  | { kind: 'write'; value: Value | undefined }
  | { kind: 'amend'; value: Value }
  /** A write that takes effect only on some value. */
  | { kind: 'update'; value: Value }
  /** A write that takes effect only on this data, or only on nothing. */
  | { kind: 'swap'; expected: number | undefined; value: Value | undefined }
  | { kind: 'read'; value: Value | undefined }
  /** Saw that there is a value, but not which. */
  | { kind: 'exists' }
  /** Saw anything but this data. */
  | { kind: 'differs'; data: number };

/** `end` is Infinity for a change whose outcome is unknown: it may take effect at any later time, or never. */
export type Step = Effect & { start: number; end: number; note?: string };

const same = (a: Value | undefined, b: Value | undefined): boolean => a?.data === b?.data && a?.tag === b?.tag;

function allows(state: Value | undefined, step: Step): boolean {
  switch (step.kind) {
    case 'write':
      return true;
    case 'amend':
      return state?.data === step.value.data;
    case 'swap':
      return state?.data === step.expected;
    case 'read':
      return same(state, step.value);
    case 'update':
    case 'exists':
      return state !== undefined;
    case 'differs':
      return state?.data !== step.data;
  }
}

type Change = Extract<Step, { kind: 'write' | 'amend' | 'update' | 'swap' }>;
export const isChange = (step: Step): step is Change => ['write', 'amend', 'update', 'swap'].includes(step.kind);

/** How many more positions searches may visit. It bounds their time and their memory. */
export interface Budget {
  positions: number;
}

/**
 * Whether the steps have one order that respects real time and a register that starts empty. A depth-first search that
 * remembers dead ends. Reads are taken as soon as they fit, and unknown changes only when a waiting step needs them.
 * Gives nothing if the budget runs out.
 */
export function isLinearizable(
  history: readonly Step[],
  budget: Budget = { positions: Infinity },
): boolean | undefined {
  const steps = history.toSorted((a, b) => a.start - b.start);
  const bits = steps.map((_, index) => 1n << BigInt(index));
  const deadEnds = new Set<string>();

  const search = (left: number[], taken: bigint, state: Value | undefined): boolean => {
    if (budget.positions < 0) return false;
    let ready: number[];
    for (;;) {
      const horizon = left.reduce((least, index) => Math.min(least, steps[index]!.end), Infinity);
      if (horizon === Infinity) return true;
      ready = left.filter((index) => steps[index]!.start <= horizon);
      const reads = ready.filter((index) => !isChange(steps[index]!) && allows(state, steps[index]!));
      if (reads.length === 0) break;
      left = left.filter((index) => !reads.includes(index));
      for (const index of reads) taken |= bits[index]!;
    }
    const position = `${taken.toString(32)} ${state?.data} ${state?.tag}`;
    if (deadEnds.has(position) || --budget.positions < 0) return false;
    deadEnds.add(position);

    const waiting = ready.map((index) => steps[index]!);
    return ready.some((index, rank) => {
      const step = steps[index]!;
      if (!isChange(step) || !allows(state, step)) return false;
      if (step.end === Infinity && !isWorthTrying(step, state, waiting, rank)) return false;
      const rest = left.filter((other) => other !== index);
      return search(rest, taken | bits[index]!, step.value);
    });
  };
  return search([...steps.keys()], 0n, undefined) || (budget.positions < 0 ? undefined : false);
}

function isWorthTrying(change: Change, state: Value | undefined, waiting: Step[], rank: number): boolean {
  // Of unknown changes that do the same, the first is as good as any.
  const isTwin = (step: Step): boolean =>
    step.end === Infinity && step.kind === change.kind && same(step.value, change.value) && allows(state, step);
  if (waiting.slice(0, rank).some(isTwin)) return false;
  return waiting.some((step) => step !== change && !allows(state, step) && allows(change.value, step));
}

/**
 * The steps that prove a history bad, and the changes whose data they name. A change is left out only if the history
 * is still bad when that change may take effect at any later time, or never, so nothing that is left out could fix it.
 */
export function smallestFailure<S extends Step>(history: readonly S[], budget?: Budget): S[] {
  const proof = new Set(history);
  const weakened = (): Step[] =>
    history.flatMap((step): Step[] => (proof.has(step) ? [step] : isChange(step) ? [{ ...step, end: Infinity }] : []));
  const readsFirst = history.toSorted((a, b) => Number(isChange(a)) - Number(isChange(b)) || b.start - a.start);
  for (const step of readsFirst) {
    proof.delete(step);
    if (step.end < Infinity && isLinearizable(weakened(), budget) !== false) proof.add(step);
  }
  const named = new Set([...proof].flatMap((step) => dataNamedBy(step) ?? []));
  const isNamed = (step: Step): boolean => isChange(step) && step.value !== undefined && named.has(step.value.data);
  return history.filter((step) => proof.has(step) || isNamed(step)).sort((a, b) => a.start - b.start);
}

function dataNamedBy(step: Step): number | undefined {
  if (step.kind === 'swap') return step.expected;
  if (step.kind === 'differs') return step.data;
  return step.kind === 'read' || step.kind === 'amend' ? step.value?.data : undefined;
}
