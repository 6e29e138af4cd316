// Stand-in members for `control`, stepped by hand. They obey the map, and a move takes one step.
// Unlike those of operator/simulated, they can be made to report anything.
import assert from 'node:assert/strict';
import { bucketSpecSchema } from '../../../api/buckets/bucket.ts';
import { resolveSettings } from '../../../api/cluster-spec.ts';
import { clusterStatusSchema, conditionOf } from '../../../api/cluster-status.ts';
import { parentsOf, setOfBucket, setOfGroup } from '../../../cluster/grouping.ts';
import { activePlacements, keptPlacements, majorityOf } from '../../../cluster/map.ts';
import { decodeMap, encodeMap, MAP_FORMAT } from '../../../cluster/map-codec.ts';
import { memoized } from '../../../model/math/memoize.ts';
import { profileOf } from '../../../model/risk/profile.ts';
import { control } from '../../../operator/control/control.ts';
import { decodeMemory, encodeMemory, newMemory } from '../../../operator/control/memory.ts';
import { DEFAULT_CONTROL_TUNING } from '../../../operator/control/types.ts';
import { wholeSlot } from '../../../operator/simulated/member.ts';
import { withIndependentFailures } from '../../support/failure-model.ts';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;

const groupsByMember = new WeakMap();

/** The groups in which a member has a slot or a move. Indexed once for each map, since a rig may have 1,000 members. */
function groupsNaming(map, id): Set<number> {
  const index = memoized(groupsByMember, map, () => {
    const found = new Map();
    for (const [group, { current, next }] of map.groups.entries()) {
      const named = next ? [...current.members, ...next.members, next.mover] : current.members;
      for (const member of named) memoized(found, member, () => new Set()).add(group);
    }
    return found;
  });
  return index.get(id) ?? new Set();
}

export class Rig {
  now = Date.UTC(2030, 0, 1);
  map = undefined;
  memory = newMemory();
  decision;
  events = [];
  actions = [];
  /** By name. Tests set `down`, `full`, `rolledBack`, `slot`, `bucketRequests` and the fields of an Instance. */
  members = new Map();
  surroundings = { clusterName: 'c', clusterId: 'cluster', generation: 1, zones: ['a', 'b', 'c'] };
  storedBytes = 0;
  objectsInGroup = 1;
  /** By name, what buckets hold besides. */
  bucketBytes = {};
  /** What every mover reports, in place of `done`. */
  moveState = undefined;
  /** Applied to each member that is added. */
  newcomer = {};
  /** Slots that moves have given to a member that did not hold them. */
  slotsMoved = 0;
  protected volumes = 0;

  constructor(spec = {}, tuning = {}) {
    this.tuning = { ...DEFAULT_CONTROL_TUNING, groups: 32, ...tuning };
    this.edit(spec);
  }

  static settled(spec = {}, tuning = {}) {
    return new Rig(spec, tuning).settle();
  }

  edit(spec) {
    this.spec = { target: { availability: '99.9%' }, ...this.spec, ...spec };
    this.settings = resolveSettings(withIndependentFailures(this.spec));
    this.surroundings.generation++;
    return this;
  }

  /** Gives the cluster an ErisBucket with each of these targets. A name may be NAMESPACE/NAME, of a tenant. */
  hold(targets) {
    for (const member of [this.newcomer, ...this.members.values()]) member.mapFormat = MAP_FORMAT;
    const buckets = Object.entries(targets).map(([uid, target]) => {
      const [name, namespace = 'home'] = uid.split('/').reverse();
      return { namespace, name, uid, generation: 1, spec: bucketSpecSchema.parse({ cluster: 'c', target }) };
    });
    const nothingDone = { applied: new Map(), undeletable: new Set(), delivered: new Set(), keys: [], deleted: [] };
    const usage = { isComplete: false, buckets: new Map() };
    this.surroundings.claims = {
      home: 'home',
      tenants: buckets.map(({ namespace }) => ({ namespace })),
      buckets,
      usage,
      ...nothingDone,
    };
    return this;
  }

  private bytesIn(map, group) {
    const set = setOfGroup(map, group);
    const inBuckets = map.buckets.filter(({ id }) => setOfBucket(map, id).first === set.first);
    const others = set.bucket === undefined ? this.storedBytes : 0;
    return inBuckets.reduce((bytes, { name }) => bytes + (this.bucketBytes[name] ?? 0), others) / set.count;
  }

  get status() {
    return this.decision.status;
  }

  condition(type) {
    return conditionOf(this.status, type);
  }

  said(reason) {
    return this.events.filter((event) => event.reason === reason).map((event) => event.message);
  }

  member(name) {
    return this.members.get(name);
  }

  /** The groups whose `current` names it. */
  groupsOf(name) {
    const { id } = this.member(name);
    return [...this.map.groups.keys()].filter((group) => this.map.groups[group].current.members.includes(id));
  }

  holdersOf(group) {
    return this.map.groups[group].current.members.map((id) => this.map.members.find((each) => each.id === id).name);
  }

  get moving() {
    return this.map.groups.filter((group) => group.next).length;
  }

  wipe(name) {
    Object.assign(this.member(name), { id: `v${++this.volumes}`, map: undefined, incarnation: this.volumes });
  }

  restartOperator() {
    this.memory = decodeMemory(encodeMemory(this.memory));
  }

  report(member) {
    const { id, name, map } = member;
    const slots = [];
    const moves = [];
    let used = 0;
    for (const group of map ? groupsNaming(map, id) : []) {
      const placements = map.groups[group];
      for (const { generation, members, layout } of activePlacements(placements)) {
        if (!members.includes(id)) continue;
        const objectBytes = this.bytesIn(map, group);
        const fragmentBytes = objectBytes * (profileOf(layout).shares[members.indexOf(id)] ?? 0);
        // A slot that stays in place shares its fragments with the generation before.
        const { current } = placements;
        const stays = layout === current.layout && current.members.indexOf(id) === members.indexOf(id);
        if (generation === current.generation || !stays) used += fragmentBytes;
        slots.push({
          ...wholeSlot(group, generation, objectBytes, fragmentBytes),
          objects: this.objectsInGroup,
          ...member.slot?.(group, generation),
        });
      }
      const { next, current } = placements;
      if (next?.mover !== id) continue;
      const left = current.members.filter((holder) => !map.members.find((each) => each.id === holder).gone);
      const progress = { keys: 1, bytes: 0, seconds: 0, fromMinority: left.length < majorityOf(current) };
      moves.push({ group, generation: next.generation, state: 'done', ...progress, ...this.moveState });
    }
    const capacityBytes = member.sizeBytes ?? this.settings.storage.sizeBytes;
    return {
      id,
      name,
      clusterId: this.surroundings.clusterId,
      incarnation: String(member.incarnation),
      epoch: map?.epoch ?? 0,
      grouping: map?.grouping,
      state: member.rolledBack || member.refusedEpoch ? 'rolled-back' : 'serving',
      mapFormat: member.mapFormat,
      writesFail: member.writesFail,
      refusedEpoch: member.refusedEpoch,
      networkFileSystem: member.networkFileSystem,
      ready: map !== undefined && !member.cutOff,
      space: { capacityBytes, freeBytes: capacityBytes - used, full: member.full ?? false },
      slots,
      moves,
      openTransfers: member.openTransfers ?? 0,
      readGroups: member.readGroups,
      bucketRequests: member.bucketRequests ?? [],
      repair: { writtenBytes: 0, networkBytes: member.repairBytes ?? 0 },
      scrub: { badFragments: 0 },
      errors: member.errors,
      requests: member.requests ?? { served: 0, failed: 0 },
    };
  }

  observe() {
    const answering = [...this.members.values()].filter((member) => !member.down && !member.pending);
    const maps = answering.flatMap((member) => member.map ?? []).sort((a, b) => b.epoch - a.epoch);
    const instances = [...this.members.values()].map((member) => {
      const { name, zone, rack, node, pending, volumeDestroyed, needsRestart, stoppedOnPurpose, leaving, nodeDown } =
        member;
      const report = answering.includes(member) ? this.report(member) : undefined;
      return {
        name,
        zone,
        rack,
        node,
        pending,
        volumeDestroyed,
        needsRestart,
        stoppedOnPurpose,
        leaving,
        nodeDown,
        nodeCordoned: member.nodeCordoned,
        sizeBytes: member.sizeBytes,
        report,
      };
    });
    const memberMap =
      maps[0]?.epoch > (this.map?.epoch ?? 0) ? maps[0] : answering.find((each) => each.refusedEpoch)?.map;
    return { ...this.surroundings, now: this.now, instances, memberMap };
  }

  step(ms = 100) {
    this.now += ms;
    const before = this.map;
    const decision = (this.decision = this.decide(this.observe()));
    ({ map: this.map, memory: this.memory } = decision);
    clusterStatusSchema.parse(JSON.parse(JSON.stringify(decision.status)));
    if (this.map !== before) this.check(before);
    this.events.push(...decision.events);
    this.actions.push(...decision.actions);
    for (const action of decision.actions) this.carryOut(action);
    for (const member of this.members.values()) {
      const hears = !member.down && !member.pending && !member.deaf;
      const isGone = this.map?.members.some(({ id, gone }) => id === member.id && gone);
      if (member.refusedEpoch && !isGone && !this.map.rewound) continue;
      if (member.refusedEpoch) Object.assign(member, { refusedEpoch: undefined, rolledBack: isGone });
      if (hears && this.map?.epoch > (member.map?.epoch ?? 0)) member.map = this.map;
    }
    return this;
  }

  /** Steps until a few passes in a row have changed nothing. */
  settle(onStep = () => {}) {
    for (let still = 0, steps = 0; still < 3; steps++) {
      assert(steps < 2000, `still busy: ${this.decision && this.condition('Reconciling').message}`);
      const before = this.map;
      this.step();
      onStep(this);
      still = this.map === before && this.decision.actions.length === 0 ? still + 1 : 0;
    }
    return this;
  }

  wait(ms, onStep = () => {}) {
    return this.step().step(ms).settle(onStep);
  }

  protected decide(observation) {
    return control(this.settings, observation, this.map, this.memory, this.tuning);
  }

  /** What must hold of every map, whatever the test is about. */
  protected check(before) {
    const { map } = this;
    assert(map.epoch > (before?.epoch ?? 0));
    assert.deepEqual(decodeMap(encodeMap(map)), map);
    const unusable = new Set(map.members.filter((member) => member.gone || member.removed).map(({ id }) => id));
    const parents = before && parentsOf(map, before).map((parent) => before.groups[parent]);
    for (const [index, group] of map.groups.entries()) {
      const { next, current } = group;
      for (const { members } of keptPlacements(group)) assert.equal(new Set(members).size, members.length);
      if (next && before && next.generation !== parents[index]?.next?.generation && map.epoch === before.epoch + 1) {
        assert.equal(next.generation, map.epoch);
        assert(!next.members.some((id) => unusable.has(id)));
      }
      const old = parents?.[index]?.current;
      if (old && old.generation !== current.generation) {
        this.slotsMoved += current.members.filter((id, slot) => old.members[slot] !== id).length;
      }
    }
  }

  protected carryOut({ kind, name, zone }) {
    const member = this.member(name);
    if (kind === 'add' && !member) {
      this.members.set(name, { name, zone, ...this.newcomer });
      this.wipe(name);
    } else if (kind === 'remove' && member) {
      const named = this.map.groups.flatMap(keptPlacements).flatMap(({ members }) => members);
      assert(!named.includes(member.id), `${name} is removed while a placement names it`);
      this.members.delete(name);
    } else if (kind === 'restart' && member.needsRestart) {
      Object.assign(member, { needsRestart: false, down: true, incarnation: ++this.volumes });
    }
  }
}
