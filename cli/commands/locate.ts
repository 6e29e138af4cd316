import type { Command } from 'commander';
import { InputError } from '../../base/errors.ts';
import { formatSize } from '../../base/units.ts';
import { listed } from '../../model/planner/words.ts';
import { findCluster, withAccessOptions, type AccessOptions } from '../access/cluster-access.ts';
import { columns } from '../columns.ts';
import { locate, type LocatedSlot, type Location } from '../diagnose/location.ts';
import { thisMemberSources } from '../diagnose/this-member.ts';
import { EXIT_FAILED } from '../exit-codes.ts';

function slotRow({ slot, witness, member, zone, writeId = '-', state, detail }: LocatedSlot): string[] {
  return [witness ? 'witness' : String(slot), member, zone, writeId, detail ? `${state} (${detail})` : state];
}

function newestText({ newest, slots }: Location): string {
  if (newest?.record === 'object') return `The newest write found is ${newest.writeId}, of ${formatSize(newest.size)}.`;
  if (newest) return `The newest record found says that the object is ${newest.record}.`;
  return slots.every(({ state }) => state === 'unchecked') ? 'No slot was checked.' : 'No record of it was found.';
}

function locationText(location: Location): string {
  const { bucket, key, group, layout, movingTo, slots } = location;
  return [
    // Keys are users' text, and may hold line ends or a terminal's escapes.
    `${JSON.stringify(`${bucket}/${key}`)} belongs to group ${group}, in ${layout}.`,
    ...(movingTo ? [`The group is moving to ${movingTo.layout} on ${listed(movingTo.members)}.`] : []),
    ...columns([['SLOT', 'MEMBER', 'ZONE', 'WRITE', 'STATE'], ...slots.map(slotRow)]),
    newestText(location),
  ].join('\n');
}

async function run(path: string, options: AccessOptions & { json?: boolean; thisMember?: boolean }): Promise<void> {
  const [, bucket, key] = /^(?:s3:\/\/)?([^/:]+)\/(.+)$/s.exec(path) ?? [];
  if (!bucket || !key) throw new InputError('name the object as BUCKET/KEY, such as photos/2024/cat.jpg');
  const sources = await (options.thisMember ? thisMemberSources(options) : (await findCluster(options)).sources());
  const location = await locate(sources, bucket, key);
  console.log(options.json ? JSON.stringify(location, undefined, 2) : locationText(location));
  const { slots } = location;
  if (sources.inPodOf) {
    console.error('Members cannot be reached from outside Kubernetes. Check each slot in its pod:');
    for (const { member } of slots) console.error(`  ${sources.inPodOf(member)} locate --this-member BUCKET/KEY`);
  }
  if (options.thisMember) console.error("Only this member was asked. Compare its write with the other members'.");
  const judged = options.thisMember ? slots.filter(({ member }) => sources.reachable.includes(member)) : slots;
  if (judged.length === 0 || judged.some(({ state }) => state !== 'sound')) process.exitCode = EXIT_FAILED;
}

export function define(command: Command): void {
  withAccessOptions(command)
    .argument('<bucket/key>', 'the object')
    .option('--this-member', "in a member's pod: check the slot that this member holds")
    .option('--json', 'print JSON')
    .action(run);
}
