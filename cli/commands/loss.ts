import type { Command } from 'commander';
import type { ClusterStatus } from '../../api/cluster-status.ts';
import { InputError } from '../../base/errors.ts';
import type { LostKey } from '../../cluster/member.ts';
import { formatSize } from '../../base/units.ts';
import { counted, listed } from '../../model/planner/words.ts';
import { findCluster, untilStatus, withAccessOptions, type AccessOptions } from '../access/cluster-access.ts';
import { thisMemberSources } from '../diagnose/this-member.ts';

const ORDER_TIMEOUT_MS = 60_000;
const NOT_YET_DONE = 'The order stands, but the operator has not carried it out yet. `eris status` shows why.';

/** Keys are users' text, and may hold line ends or a terminal's escapes. */
function keyLine({ bucket, key, size, uploadId, versionId }: LostKey): string {
  const part = uploadId === undefined ? '' : ', a part of an unfinished upload';
  const version = versionId === undefined ? '' : `, the earlier version ${versionId}`;
  return `  ${JSON.stringify(`${bucket}/${key}`)}  ${formatSize(size)}${part}${version}`;
}

function lossText({ loss, waitingFor = [] }: ClusterStatus, keys: LostKey[]): string {
  const lines: string[] = [];
  const groups = (indexes: number[], fate: string): void => {
    if (indexes.length > 0) lines.push(`${counted(indexes.length, 'group')} ${fate}:`, `  ${indexes.join(' ')}`);
  };
  const keyCount = Math.max(keys.length, loss?.keyCount ?? 0);
  if (keyCount > 0) lines.push(`${counted(keyCount, 'object')} cannot be rebuilt:`, ...keys.map(keyLine));
  if (keyCount > keys.length)
    lines.push(
      `  and ${keyCount - keys.length} more, which \`eris loss list --this-member\` shows in each member's pod`,
    );
  groups(
    loss?.groupsWithoutRecords ?? [],
    'lost every record, so their keys cannot be named, and they refuse all requests',
  );
  groups(loss?.groupsFromMinority ?? [], 'came back from a minority of their members, and may lack recent writes');
  lines.push(loss ? `To give these up and serve again: eris loss accept ${loss.id}` : 'Nothing is known to be lost.');
  if (waitingFor.length > 0) {
    lines.push(
      `Repair is waiting for ${listed(waitingFor)}. For any that will never return: eris loss declare-gone NAME`,
    );
  }
  return lines.join('\n');
}

async function list(options: AccessOptions & { json?: boolean; thisMember?: boolean }): Promise<void> {
  if (options.thisMember) {
    const { ask, reachable } = await thisMemberSources({});
    const keys = await ask(reachable[0]!, (client) => client.lostKeys());
    return console.log(options.json ? JSON.stringify({ keys }, undefined, 2) : keys.map(keyLine).join('\n'));
  }
  const cluster = await findCluster(options);
  const status = await cluster.status();
  const { loss, waitingFor = [] } = status;
  const keys = (await cluster.lostKeys?.()) ?? loss?.keys ?? [];
  const keyCount = Math.max(keys.length, loss?.keyCount ?? 0);
  const found = { groupsWithoutRecords: [], groupsFromMinority: [], ...loss, keyCount, keys, waitingFor };
  console.log(options.json ? JSON.stringify(found, undefined, 2) : lossText(status, keys));
}

async function accept(id: string, options: AccessOptions): Promise<void> {
  const cluster = await findCluster(options);
  const { loss } = await cluster.status();
  if (!loss) throw new InputError('nothing is known to be lost, so there is nothing to accept');
  if (loss.id !== id)
    throw new InputError(`"${id}" is not the present loss. \`eris loss list\` shows that, with its id.`);
  await cluster.order({ acceptLoss: id });
  const after = await untilStatus(cluster, (status) => status.loss?.id !== id, ORDER_TIMEOUT_MS);
  if (!after) throw new Error(NOT_YET_DONE);
  if (after.loss)
    throw new Error('More was found to be lost meanwhile. `eris loss list` shows what is left to accept.');
  console.log('The loss is accepted. The lost keys are deleted, and their groups serve again.');
}

async function declareGone(names: string[], options: AccessOptions): Promise<void> {
  const cluster = await findCluster(options);
  const { members } = await cluster.status();
  const gone = names.map((name) => {
    const member = members.find((known) => known.name === name);
    if (!member)
      throw new InputError(
        `${cluster.name} has no member "${name}". It has ${listed(members.map((known) => known.name))}.`,
      );
    if (member.state === 'Down' && member.id) return member.id;
    throw new InputError(`${name} is ${member.state}, and only a member that is Down can be declared gone`);
  });
  await cluster.order({ gone });
  const isDone = ({ waitingFor = [] }: ClusterStatus): boolean => !names.some((name) => waitingFor.includes(name));
  if (!(await untilStatus(cluster, isDone, ORDER_TIMEOUT_MS))) throw new Error(NOT_YET_DONE);
  console.log(
    `Declared gone: ${listed(names)}. What the others hold is being rebuilt; \`eris loss list\` shows what cannot be.`,
  );
}

export function define(command: Command): void {
  withAccessOptions(command.command('list').description('Show what cannot be rebuilt, and whom repair is waiting for'))
    .option('--this-member', "in a member's pod: every lost key that this member knows of")
    .option('--json', 'print JSON')
    .action(list);
  withAccessOptions(
    command.command('accept').description('Delete the lost keys for good, and let their groups serve again'),
  )
    .argument('<id>', 'the id that `eris loss list` gave')
    .action(accept);
  withAccessOptions(
    command.command('declare-gone').description('Say that the volumes of members that are down will never return'),
  )
    .argument('<members...>', 'their names')
    .action(declareGone);
}
