// Where a map comes from when the stored one will not do: from the members, or, with no data anywhere, from nothing.
import { activePlacements, DEFAULT_BLOCK_SIZE, hasMajority, type ClusterMap, type Group } from '../../cluster/map.ts';
import { firstGroupCount } from '../../model/placement/groups.ts';
import { Placer } from '../../model/placement/placer.ts';
import { zonesMatter } from '../../model/risk/target.ts';
import { restartIdle } from './act/disruption.ts';
import { addMembers, restoreMissing } from './act/scaling.ts';
import type { ControlMemory } from './memory.ts';
import { updateEstimates } from './observe/learning.ts';
import { inState, REQUESTED, serversOf, type Server } from './observe/lifecycle.ts';
import { departures, mayJoin, isUpgraded } from './observe/membership.ts';
import { hostOf, isLive, ownReport, rosterOf } from './observe/roster.ts';
import type { Pass } from './pass.ts';
import { arrange, preferenceOf } from './plan/arrangement.ts';
import { Plannings } from './plan/classes.ts';
import { firstGoal, type Desired } from './plan/goal.ts';
import type { Planning } from './plan/planning.ts';
import { restoreOf, rewind, type Restore } from './restore.ts';
import type { Waiting } from './status/status.ts';
import { counted, listed } from './words.ts';

/** More epochs, and more buckets, than an operator could have made without any member that answers knowing. */
const LEAP = 1_000_000;
const BUCKET_LEAP = 10_000;
/** No operator makes maps faster than this. */
const MS_PER_EPOCH = 10;
const NO_GOALS = { goal: undefined, bucketGoals: undefined };

export type Origin = { map: ClusterMap } | { waiting: Waiting; store?: ClusterMap };

function recover(pass: Pass<ControlMemory>, stored: ClusterMap | undefined, highestEpoch: number): Origin {
  const highest = pass.observation.memberMap;
  const what = stored ? `A member holds a newer map than the stored one` : 'The stored map is missing';
  if (!highest || highest.epoch < highestEpoch || highest.clusterId !== pass.observation.clusterId) {
    const servers = serversOf(pass, rosterOf(pass, stored?.members ?? []));
    return { waiting: { reason: 'RecoveringMap', message: `${what}, so it is being fetched from them.`, servers } };
  }
  const roster = rosterOf(pass, highest.members);
  const gone = new Set(departures(pass, highest.members).map(({ member }) => member.id));
  const isGone = (id: string): boolean => gone.has(id) || !isLive(roster.get(id)!);
  const heard = (id: string): boolean => !isGone(id) && roster.get(id)!.report !== undefined;
  const silent = highest.groups
    .flatMap(activePlacements)
    .filter((placement) => !hasMajority(placement, heard))
    .flatMap(({ members }) => members.filter((id) => !heard(id) && !isGone(id)));
  if (silent.length > 0) {
    const waitingFor = [...new Set(silent)].map((id) => roster.get(id)!.name).sort();
    const servers = serversOf(pass, roster);
    restoreMissing(pass, servers);
    const message = `${what}. Nothing is changed until a majority of every group has answered: waiting for ${listed(waitingFor)}.`;
    return { waiting: { reason: 'RecoveringMap', message, servers, waitingFor } };
  }
  pass.decide('MapRecovered', `${what}, so the members' map of epoch ${highest.epoch} is taken up.`, 'Warning');
  // What was remembered may be as old as the stored map was.
  pass.keep({ founding: undefined, surplus: [], ...(stored && NO_GOALS) });
  return { map: { ...highest, ...leapBeyond(pass, highest) } };
}

function leapBeyond(
  pass: Pass<ControlMemory>,
  map: ClusterMap,
): Pick<ClusterMap, 'epoch' | 'bucketsChangedAt' | 'nextBucketId'> {
  // The time sets it above an earlier recovery that was itself lost before any of these members heard of it.
  const epoch = map.epoch + LEAP + Math.floor(pass.now / MS_PER_EPOCH);
  return { epoch, bucketsChangedAt: epoch, nextBucketId: map.nextBucketId + BUCKET_LEAP };
}

function followRestore(pass: Pass<ControlMemory>, stored: ClusterMap, { epoch, waitingFor }: Restore): Origin {
  const servers = serversOf(pass, rosterOf(pass, stored.members));
  const what = 'Volumes were restored from snapshots that are older than the map';
  if (waitingFor.length > 0) {
    restoreMissing(pass, servers);
    const message = `${what}. Nothing is changed until the others have answered or are gone: waiting for ${listed(waitingFor)}.`;
    return { waiting: { reason: 'RecoveringMap', message, servers, waitingFor } };
  }
  const waiting = { reason: 'RecoveringMap', message: `${what}, so theirs is being taken up.`, servers };
  const restored = pass.observation.memberMap;
  if (restored?.epoch !== epoch) return { waiting };
  const decision = `${what}, so it goes back from epoch ${stored.epoch} to theirs, ${epoch}. Later writes are gone.`;
  pass.decide('VolumesRestored', decision, 'Warning');
  pass.keep({ surplus: [], ...NO_GOALS });
  // It is only stored. The members still report themselves rolled back, and acting on that would give them all up.
  const leap = leapBeyond(pass, stored);
  return { waiting, store: { ...rewind(restored, leap.epoch), ...leap } };
}

function firstGroups(
  pass: Pass<ControlMemory>,
  planning: Planning,
  desired: Desired,
  initial: Server[],
): Group[] | undefined {
  const hosts = initial.map((server) => ({ ...hostOf(pass, server), id: server.instance!.report!.id }));
  arrange(pass, desired.option.policy, initial, initial.length, []);
  const named = initial.map(({ name, instance }) => ({ name, id: instance!.report!.id }));
  const strictZones = zonesMatter(pass.settings, planning.request.rates);
  const placer = new Placer({
    hosts,
    assignments: [],
    strictZones,
    ...preferenceOf(pass, desired.goal.layouts, named),
  });
  const groups: Group[] = [];
  for (const shape of desired.goal.layouts) {
    for (let count = 0; count < shape.groups; count++) {
      const members = placer.place(groups.length, shape);
      if (!members) return undefined;
      groups.push({ current: { generation: 1, layout: shape.layout, members } });
    }
  }
  return groups;
}

function create(pass: Pass<ControlMemory>): Origin {
  const { settings, observation, tuning } = pass;
  const servers = serversOf(pass, new Map());
  const wait = (reason: string, message: string, desired?: Desired): Origin => ({
    waiting: { reason, message, servers, desired },
  });
  if (settings.mode === 'pause') return wait('Paused', 'The cluster is not created while mode is pause.');
  restartIdle(pass, servers);
  const unheard = observation.instances.filter((instance) => !ownReport(pass, instance) && !instance.removing);
  if (!pass.kept.founding && unheard.length > 0) {
    const names = listed(unheard.map(({ name }) => name));
    return wait('RecoveringMap', `There is no stored map. Nothing is created until ${names} can show what they hold.`);
  }
  pass.keep({ founding: true });
  const hasOldMembers = observation.instances.some(({ report }) => report) && !isUpgraded(pass, []);
  const observed = { servers, estimated: updateEstimates(pass), hasOldMembers };
  const planningWith = (count: number): Planning => {
    const empty = { set: { first: 0, count }, settings, storedBytes: 0, groups: count, present: [] };
    return new Plannings(pass, observed, [empty]).of(0);
  };
  const planning = planningWith(
    tuning.groups ?? firstGroupCount(settings.members.max, (count) => planningWith(count).fresh()),
  );
  const desired = firstGoal(pass, planning);
  const added = addMembers(pass, servers, desired.asked - inState(servers, ...REQUESTED).length);
  const initial = servers.filter(({ instance }) => instance && mayJoin(pass, instance));
  const awaited = added.length + inState(servers, 'joining').length > 0 || initial.length < desired.goal.members;
  const groups = awaited ? undefined : firstGroups(pass, planning, desired, initial);
  if (!groups) {
    const message = `${initial.length} of ${counted(desired.asked, 'member')} have started.`;
    return wait(inState(servers, 'stuck').length > 0 ? 'MembersPending' : 'Starting', message, desired);
  }
  pass.decide('Created', desired.explanation);
  const members = initial.map(({ instance }) => mayJoin(pass, instance!)!);
  const blockSize = tuning.blockSize ?? DEFAULT_BLOCK_SIZE;
  const { clusterId } = observation;
  return {
    map: {
      clusterId,
      epoch: 1,
      blockSize,
      members,
      buckets: [],
      nextBucketId: 1,
      bucketsChangedAt: 0,
      groups,
      ...(isUpgraded(pass, members) && { upgraded: true }),
    },
  };
}

export function bootstrap(pass: Pass<ControlMemory>, stored: ClusterMap | undefined): Origin {
  const { clusterId, instances } = pass.observation;
  if (stored && stored.clusterId !== clusterId) {
    const message = `The stored map belongs to cluster ${stored.clusterId}, and this is ${clusterId}. Nothing is changed.`;
    return { waiting: { reason: 'ForeignMap', message, servers: serversOf(pass, new Map()) } };
  }
  const highestEpoch = instances.reduce((epoch, instance) => Math.max(epoch, ownReport(pass, instance)?.epoch ?? 0), 0);
  if (highestEpoch > (stored?.epoch ?? 0)) return recover(pass, stored, highestEpoch);
  if (!stored) return create(pass);
  pass.keep({ founding: undefined });
  const restore = restoreOf(pass, stored);
  return restore ? followRestore(pass, stored, restore) : { map: stored };
}
