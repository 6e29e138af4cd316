import type { ClusterSpecInput } from '../../api/cluster-spec.ts';
import { randomBelow, seededRandom, shuffled } from '../../base/random.ts';
import { DAY_MS } from '../../base/units.ts';
import { solve, type Row } from '../../cluster/codes/gf256.ts';
import { identityRows, parseLayout } from '../../cluster/codes/layout.ts';
import { multiply } from '../../storage/codec/multiply.ts';
import type { Case, Comparison } from './chart.ts';
import { fleetOf, Years } from './years.ts';

const REPAIRS = 1000;
const READS_AFTER_EACH = 4;
const BLOCK_BYTES = 1024;

interface Fragment {
  row: Row;
  block: Uint8Array;
}

/** A new fragment is a random sum of some others, against the lost row made again. */
export function functionalRepair(): Comparison {
  const { slots, width } = parseLayout('rlnc-10+10');
  const measure = (label: string, helpers: number | 'exact'): Case => {
    const random = seededRandom(1);
    const cells = identityRows(width).map(() => random.bytes(BLOCK_BYTES));
    const fragments = slots.map(([row]): Fragment => ({ row: row!, block: multiply([row!], cells)[0]! }));
    const rowsOf = (some: Fragment[]): Row[] => some.map(({ row }) => row);
    const blocksOf = (some: Fragment[]): Uint8Array[] => some.map(({ block }) => block);
    const decodes = (some: Fragment[]): boolean => {
      const solution = solve(rowsOf(some), identityRows(width));
      const inputs = solution?.inputs.map((index) => some[index]!.block);
      return !!solution && Buffer.concat(multiply(solution.matrix, inputs!)).equals(Buffer.concat(cells));
    };
    let [repairs, sent, failedReads] = [0, 0, 0];
    for (; repairs < REPAIRS && decodes(fragments); repairs++) {
      const lost = randomBelow(random, fragments.length);
      const others = shuffled(random, fragments.toSpliced(lost, 1));
      const { inputs, matrix } =
        helpers === 'exact'
          ? solve(rowsOf(others), slots[lost]!)!
          : { inputs: [...Array(helpers).keys()], matrix: [random.bytes(helpers)] };
      const asked = inputs.map((index) => others[index]!);
      fragments[lost] = { row: multiply(matrix, rowsOf(asked))[0]!, block: multiply(matrix, blocksOf(asked))[0]! };
      sent += asked.length;
      for (let read = 0; read < READS_AFTER_EACH; read++)
        failedReads += Number(!decodes(shuffled(random, fragments).slice(0, width)));
    }
    return { label, measured: [sent / repairs, repairs, (100 * failedReads) / (repairs * READS_AFTER_EACH)] };
  };
  return {
    title: 'Martalò: functional repair of a random linear code',
    method: `Real bytes in rlnc-10+10 through the codec, for ${REPAIRS} repairs or until the object is lost.`,
    measures: [
      { label: 'Sent for each byte lost' },
      { label: 'Repairs survived' },
      { label: 'Sets of ten that fail, %' },
    ],
    cases: [
      measure('The same row again (ERIS)', 'exact'),
      ...[10, 7, 5, 3].map((helpers) => measure(`A new row from ${helpers}`, helpers)),
    ],
  };
}

/** Repair at set times, against repair when a client reads. */
export function upkeep(): Comparison {
  const measure = (label: string, repair: ClusterSpecInput['repair'], readEveryDays?: number): Case => {
    const years = new Years(fleetOf(27, '1y', { capacity: '20Ti', redundancy: { layout: 'rs-5+4' }, repair }), 2);
    const { world } = years;
    const random = seededRandom(1);
    const readLater = (group: number): void =>
      world.after(Math.ceil(-Math.log(1 - random.fraction()) * readEveryDays! * DAY_MS), () => {
        const { current } = world.store.map!.groups[group]!;
        // A member reports only the reads that meet damage.
        if (current.members.some((id) => world.store.isMissed(id))) world.read(group);
        readLater(group);
      });
    if (readEveryDays) for (const group of world.store.map!.groups.keys()) readLater(group);
    const { repairBytes, volumesLost, repairingMs, groupsRepaired, groupsLost } = years.play();
    return {
      label,
      measured: [repairBytes / volumesLost / 2 ** 40, repairingMs / groupsRepaired / DAY_MS, groupsLost],
    };
  };
  return {
    title: 'Martalò: periodic against sporadic upkeep',
    method: 'Two simulated years of 20 TiB in rs-5+4, on 27 volumes that last a year.',
    measures: [
      { label: 'TiB sent for each lost volume' },
      { label: 'Days that a slot stays lost' },
      { label: 'Groups lost' },
    ],
    cases: [
      measure('eager', { mode: 'eager' }),
      measure('periodic, 30 days', { mode: 'periodic', period: '30d' }),
      measure('on-read, read daily', { mode: 'on-read' }, 1),
      measure('on-read, every 30 days', { mode: 'on-read' }, 30),
      measure('on-read, once a year', { mode: 'on-read' }, 365),
      measure('lazy, at 2 lost', { mode: 'lazy', threshold: 2 }),
    ],
  };
}
