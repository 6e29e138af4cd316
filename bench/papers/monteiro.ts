import assert from 'node:assert/strict';
import type { ClusterSpecInput } from '../../api/cluster-spec.ts';
import { seededRandom } from '../../base/random.ts';
import { HOUR_MS } from '../../base/units.ts';
import type { Row } from '../../cluster/codes/gf256.ts';
import { identityRows, overheadOf, parseLayout } from '../../cluster/codes/layout.ts';
import { planProduct, type Product } from '../../cluster/codes/products.ts';
import { sum } from '../../model/math/binomial.ts';
import { fluid, repairQueue } from '../../model/papers/index.ts';
import { multiply } from '../../storage/codec/multiply.ts';
import type { Case, Comparison } from './chart.ts';
import { sentForLost } from './sockets.ts';
import { fleetOf, Years } from './years.ts';

const mean = (values: number[]): number => sum(values) / values.length;

/** Chapters 3 and 7. Under lazy repair the mover holds the whole of a stripe just long enough to make all that is lost. */
export async function wholeCopy(): Promise<Comparison> {
  const measure = async (label: string, layout: string, threshold = 1): Promise<Case> => {
    const sent = await sentForLost(layout, threshold > 1 ? { mode: 'lazy', threshold } : undefined);
    const raw = overheadOf(parseLayout(layout));
    return { label: `${layout}, ${label}`, measured: [sent, raw, sent * raw] };
  };
  const eager = await measure('eager', 'rs-4+3');
  const lazy = await measure('whole at 3 lost', 'rs-4+4', 3);
  const lazier = await measure('whole at 4 lost', 'rs-4+5', 4);
  const hybrid = await measure('always whole', 'hybrid-4+2');
  const [raw, traffic] = [1, 2].map((at) => mean([lazy.measured[at]!, hybrid.measured[at]!]));
  const mixed = { label: 'Half rs-4+4, half hybrid (mean)', measured: [traffic! / raw!, raw, traffic] };
  return {
    title: 'Monteiro: a whole copy always, only during a repair, or for some groups',
    method: 'Real members and sockets, under 32 objects of 1 MiB.',
    measures: [
      { label: 'Sent for each byte lost' },
      { label: 'Raw bytes for each stored' },
      { label: 'Their product: upkeep' },
    ],
    cases: [eager, lazy, lazier, mixed, hybrid],
  };
}

/** Section 5.4.3, with the thesis's code of 7 + 7. */
export function helpers(): Comparison {
  const { slots, width } = parseLayout('mbr-7+7');
  const random = seededRandom(1);
  const cells = identityRows(width).map(() => random.bytes(4096));
  const fragments = slots.map((rows) => multiply(rows, cells));
  const holders = slots.map((rows, slot) => ({
    member: String(slot),
    zone: 'a',
    rows: rows.map((coefficients, at) => ({ name: String(at), coefficients })),
  }));
  const cases = [13, 12, 11, 9, 7].map((d): Case => {
    let sentBytes = 0;
    const compute = ({ holder, inputs, terms = [], matrix }: Product): Uint8Array[] => {
      const received = terms.flatMap(compute);
      sentBytes += sum(received.map(({ length }) => length));
      return multiply(matrix, [...inputs.map((row) => fragments[Number(holder)]![Number(row)]!), ...received]);
    };
    // As in a real repair, each helper sends the row that it shares, and the other rows are summed.
    const helping = holders.slice(1, 1 + d);
    const make = (from: typeof holders, rows: readonly Row[]): Uint8Array[] =>
      compute(planProduct({ member: 'new', zone: 'a' }, from, rows, width)!);
    const made = [
      ...helping.flatMap((helper, at) => make([helper], [slots[0]![at]!])),
      ...make(helping, slots[0]!.slice(d)),
    ];
    assert(Buffer.concat(made).equals(Buffer.concat(fragments[0]!)), 'The repair made wrong bytes.');
    // The model counts in sevenths of the object.
    const model = [repairQueue({ d, blocks: 10_000 }).repairCost / 7];
    return { label: `${d} helpers`, measured: [sentBytes / sum(cells.map(({ length }) => length))], model };
  });
  return {
    title: 'Monteiro: regenerating repair from fewer helpers than all',
    method: 'One slot of mbr-7+7, rebuilt on real bytes by the repair planner and the codec. Reed-Solomon sends 1.',
    measures: [{ label: 'Sent, as a share of the object' }],
    cases,
  };
}

/** Section 5.4.4. Bandwidth is so short that groups are lost while they wait. */
export function repairOrder(): Comparison {
  const repair = { mode: 'eager', bandwidth: '2Mi' } as const;
  const spec = fleetOf(20, '60d', { capacity: '10Ti', redundancy: { layout: 'rs-4+2' }, repair });
  const measure = (label: string, rank?: (damagedAtMs: number, group: number) => number): Case => {
    const lostAtMs = new Map<string, number>();
    const damagedAtMs = (group: number): number =>
      Math.min(...world.store.map!.groups[group]!.current.members.map((id) => lostAtMs.get(id) ?? Infinity));
    const years = new Years(spec, 2, { repairRank: rank && ((group) => rank(damagedAtMs(group), group)) });
    const { world } = years;
    const { groupsLost, repairingMs, groupsRepaired } = years.play((lose) => {
      const before = [...world.store.volumes.keys()];
      lose();
      for (const id of before) if (!world.store.volumes.has(id)) lostAtMs.set(id, world.nowMs);
    });
    return { label, measured: [groupsLost, repairingMs / groupsRepaired / HOUR_MS] };
  };
  const drawn = (atMs: number, group: number): number => seededRandom(atMs + group).fraction();
  return {
    title: 'Monteiro: the order of repairs under limited bandwidth',
    method: 'Two simulated years of 64 groups in rs-4+2, on 20 volumes that last 60 days and repair at 2 MiB/s.',
    measures: [{ label: 'Groups lost' }, { label: 'Hours that a slot stays lost' }],
    cases: [measure('At random', drawn), measure('First come', (atMs) => atMs), measure('Most damaged first (ERIS)')],
  };
}

/** Section 4.3.3. A burst of repair traffic is as large as the volume that was lost. */
export function evenVolumes(): Comparison {
  const spreadByModel = (choices: number): number => Math.sqrt(fluid({ choices }).fillingSecondMoment - 1);
  const measure = (label: string, strategy: 'global' | 'two-choices', shuffles: boolean): Case => {
    const spec: Partial<ClusterSpecInput> = {
      capacity: '20Ti',
      redundancy: { layout: 'rs-4+2' },
      placement: { strategy },
    };
    const years = new Years(fleetOf(30, '1y', spec), 3, shuffles ? {} : { choicesPerMover: 0 });
    const usedBytes = (): number => sum([...years.world.store.volumes.values()].map((volume) => volume.usedBytes));
    const bursts: number[] = [];
    const { repairBytes, rebalanceBytes } = years.play((lose) => {
      const before = usedBytes();
      lose();
      if (usedBytes() < before) bursts.push(before - usedBytes());
    });
    const sizes = bursts.map((bytes) => bytes / mean(bursts));
    const spread = Math.sqrt(mean(sizes.map((size) => (size - 1) ** 2)));
    return { label, measured: [spread, Math.max(...sizes), (100 * rebalanceBytes) / repairBytes] };
  };
  return {
    title: 'Monteiro: biased reconstruction and shuffling',
    method:
      'Three simulated years of 64 groups in rs-4+2, on 30 volumes that last a year. A burst is the repair of one volume.',
    measures: [
      { label: 'Deviation of bursts / mean' },
      { label: 'Largest burst / mean' },
      { label: 'Shuffling, % of repair traffic' },
    ],
    cases: [
      { label: 'To any volume', measured: [], model: [spreadByModel(1)] },
      { ...measure('To the emptier of two', 'two-choices', false), model: [spreadByModel(2)] },
      measure('The same, and shuffled', 'two-choices', true),
      measure('To the emptiest', 'global', false),
      measure('The same, and shuffled (ERIS)', 'global', true),
    ],
  };
}
