// The platform of a simulated cluster: it starts and stops members, and lets failures happen to them.
import type { ClusterMap, MemberId } from '../../cluster/map.ts';
import { EventQueue } from '../../model/event-queue.ts';
import { REPLACEMENT_MS } from '../../model/estimator.ts';
import type { Location } from '../../model/types.ts';
import type { Action, Observation, ObservedInstance } from '../control/types.ts';
import { Copier } from './copier.ts';
import type { Failure } from './failures.ts';
import { emptyLedger, type Ledger } from './ledger.ts';
import { CLUSTER_ID, FULL, SimulatedMember } from './member.ts';
import type { Scenario } from './scenario.ts';
import { emptiestLocation, victimsOf } from './topology.ts';
import { Store } from './store.ts';

/** A cluster in which no member is down. */
export interface WorldState {
  nowMs: number;
  /** One without an id has yet to start. */
  members: readonly { name: string; zone: string; id?: MemberId }[];
  map?: ClusterMap;
  /** What users have stored in each group. */
  groupBytes?: readonly number[];
}

export class World {
  nowMs: number;
  ledger: Ledger = emptyLedger();
  readonly store: Store;
  /** Something has happened that the operator would be woken for. */
  hasNews = true;
  private readonly events = new EventQueue();
  private readonly members = new Map<string, SimulatedMember>();
  private readonly positions: SimulatedMember[] = [];
  private readonly out = new Set<SimulatedMember>();
  private briefOutagesMs: number[] = [];
  private blockedShare = 0;
  private reportsDueMs = 0;
  private volumesMade: number;

  constructor(
    private readonly scenario: Scenario,
    { nowMs, members, map, groupBytes }: WorldState,
  ) {
    this.nowMs = nowMs;
    this.store = new Store(() => this.ledger, scenario.platform?.limits);
    // A resumed cluster must not use an id again. It has made fewer volumes than milliseconds have passed.
    this.volumesMade = map ? nowMs : 0;
    for (const { name, zone, id } of members) this.add(name, zone, id);
    if (groupBytes) this.store.setGroupBytes(groupBytes);
    this.apply(map && { ...map, clusterId: CLUSTER_ID }, []);
  }

  get state(): WorldState {
    const { nowMs, store } = this;
    const members = [...this.members.values()].map(({ name, zone, id }) => ({ name, zone, id }));
    return { nowMs, members, map: store.map, groupBytes: store.map?.groups.map((_, group) => store.bytesIn(group)) };
  }

  get storedBytes(): number {
    return this.store.groupBytes * (this.store.map?.groups.length ?? 0);
  }

  get isAtRest(): boolean {
    return !this.store.isMoving && [...this.members.values()].every((member) => member.answers);
  }

  get nextEventMs(): number {
    return Math.min(this.events.nextMs, this.store.nextEndMs);
  }

  /** Lets time pass, no further than `nextEventMs`. */
  advance(toMs: number): void {
    const { ledger, store } = this;
    const ms = toMs - this.nowMs;
    ledger.ms += ms;
    ledger.failedMs += ms * this.blockedShare;
    ledger.memberMs += ms * this.members.size;
    ledger.storedByteMs += ms * this.storedBytes;
    ledger.rawByteMs += ms * this.storedBytes * store.overhead;
    this.nowMs = toMs;
    if (store.nextEndMs <= toMs) this.catchUp();
    this.events.runUntil(toMs);
  }

  /** Users write or delete until they have this much, or until a volume is full. */
  holdData(wantedBytes: number): void {
    const { store } = this;
    const fills = [...store.volumes.values()].map(({ usedBytes, sizeBytes }) => usedBytes / sizeBytes);
    const mostBytes = this.storedBytes > 0 ? this.storedBytes * Math.max(1, FULL / Math.max(...fills)) : Infinity;
    store.resize(Math.min(wantedBytes, mostBytes));
    this.hasNews = true;
  }

  after(ms: number, action: () => void): void {
    this.events.add(this.nowMs + ms, action);
  }

  locationOf(name: string): Location | undefined {
    return this.members.get(name)?.location;
  }

  instances(): ObservedInstance[] {
    return [...this.members.values()].map((member) => member.observe(this.store.map, this.nowMs));
  }

  /** A client reads from this group, which sets off its repair in mode on-read. */
  read(group: number): void {
    const { generation } = this.store.map!.groups[group]!.current;
    this.positions.find((member) => member.serves)?.readGroups.push({ group, generation });
    this.hasNews = true;
  }

  observe(): Observation {
    const { briefOutagesMs, nowMs } = this;
    this.catchUp();
    this.hasNews = false;
    this.briefOutagesMs = [];
    return {
      now: nowMs,
      clusterName: 'member',
      clusterId: CLUSTER_ID,
      generation: 1,
      zones: this.scenario.zones,
      locations: this.scenario.locations,
      instances: this.instances(),
      briefOutagesMs,
    };
  }

  apply(map: Store['map'], actions: readonly Action[]): void {
    if (map && this.store.adopt(map, this.nowMs)) {
      this.store.reviewMoves();
      this.recount(false);
    }
    for (const action of actions) {
      if (action.kind === 'add' && !this.members.has(action.name)) this.add(action.name, action.zone);
      if (action.kind === 'remove') this.remove(action.name);
    }
  }

  inject(failure: Failure): void {
    const { kind, forMs } = failure;
    const { settings, everyOutage } = this.scenario;
    const members = victimsOf(failure, this.positions, this.scenario);
    if (kind === 'zone-outage') return this.takeDown(members, forMs);
    for (const member of members.filter(({ hasVolume }) => hasVolume)) {
      if (kind !== 'outage') this.loseVolume(member);
      else this.takeDown([member], forMs, everyOutage === true || forMs >= settings.repair.afterMs);
    }
  }

  private catchUp(): void {
    if (!this.store.advance(this.nowMs)) return;
    const delayMs = this.scenario.platform?.reportMs?.(this.store.endedShare);
    if (!delayMs) this.hasNews = true;
    else if (this.reportsDueMs <= this.nowMs || this.reportsDueMs > this.nowMs + delayMs) {
      // As in the real loop, one pass takes all the moves that end meanwhile.
      this.reportsDueMs = this.nowMs + delayMs;
      this.after(delayMs, () => (this.hasNews = true));
    }
  }

  private recount(seen: boolean): void {
    if (seen) {
      this.catchUp();
      this.store.reviewMoves();
      this.hasNews = true;
    }
    this.blockedShare = this.store.blockedShare(this.out);
  }

  /** Requests go on being sent to members that have just stopped. */
  private misroute(members: readonly SimulatedMember[], forMs: number): void {
    const serving = members.filter((member) => member.serves).length;
    const { routingDelayMs } = this.scenario.settings.failureModel;
    if (serving > 0) this.ledger.failedMs += (Math.min(forMs, routingDelayMs) * serving) / this.store.volumes.size;
  }

  takeDown(members: readonly SimulatedMember[], forMs: number, seen = true): void {
    const shift = (by: number): void => {
      for (const member of members) {
        member.outages += by;
        if (seen) member.seenOutages += by;
        if (member.outages > 0) this.out.add(member);
        else this.out.delete(member);
      }
      this.recount(seen);
    };
    this.misroute(members, forMs);
    shift(1);
    this.after(forMs, () => {
      if (!seen) this.briefOutagesMs.push(forMs);
      shift(-1);
    });
  }

  /** It looks like any outage until the platform calls it destroyed, and makes a new one. */
  loseVolume(member: SimulatedMember): void {
    this.misroute([member], Infinity);
    this.store.loseVolume(member, this.nowMs);
    this.recount(true);
    this.after(this.scenario.platform?.detectMs?.() ?? this.scenario.settings.repair.afterMs, () => {
      member.volumeDestroyed = true;
      this.hasNews = true;
      this.provision(member, this.scenario.settings.failureModel.replacementMs);
    });
  }

  private provision(member: SimulatedMember, usualMs = REPLACEMENT_MS): void {
    this.after(this.scenario.platform?.startMs?.() ?? usualMs, () => {
      if (this.members.get(member.name) === member) this.attach(member, `volume-${++this.volumesMade}`);
    });
  }

  private attach(member: SimulatedMember, id: MemberId): void {
    member.id = id;
    member.volumeDestroyed = false;
    this.store.volumes.set(id, member);
    this.hasNews = true;
  }

  private add(name: string, zone = this.scenario.zones[0]!, id?: MemberId): void {
    const { storage, repair } = this.scenario.settings;
    const copier = new Copier(repair.bytesPerSecond / 1000, ({ purpose }, bytes) => {
      this.ledger[`${purpose}Bytes`] += bytes;
    });
    const member = new SimulatedMember(
      name,
      emptiestLocation(zone, this.positions, this.scenario),
      storage.sizeBytes,
      copier,
    );
    this.positions.push(member);
    this.members.set(name, member);
    if (id === undefined) this.provision(member);
    else this.attach(member, id);
    this.hasNews = true;
  }

  private remove(name: string): void {
    const member = this.members.get(name);
    if (!member) return;
    if (member.groups.size > 0) throw new Error(`The operator removed ${name}, which holds data.`);
    this.members.delete(name);
    // No position is left empty, so clusters of one size meet the same failures however they came by their members.
    this.positions[this.positions.indexOf(member)] = this.positions.at(-1)!;
    this.positions.pop();
    this.store.volumes.delete(member.id ?? '');
    this.hasNews = true;
  }
}
