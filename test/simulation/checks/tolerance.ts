// Knows what each destructive fault took, and so which losses are the faults' doing. Any other loss is the product's.
import { allSlots, parseLayout, spareLosses } from '../../../cluster/codes/layout.ts';
import { originOf } from '../../../cluster/grouping.ts';
import { activePlacements, keptPlacements, majorityOf } from '../../../cluster/map.ts';
import type { ClusterMap, MemberId } from '../../../cluster/map.ts';
import { groupOf, type RecordKey } from '../../../storage/volume/keys.ts';
import { blobsOf, compareRecords, type WriteId } from '../../../storage/volume/record.ts';
import type { Fleet } from '../world/fleet.ts';
import type { Machine } from '../world/machine.ts';
import type { Volume } from '../world/volume.ts';
import { Holdings, isDecodable, type Census, type Site } from './census.ts';

/** What one fault would cost. Groups are known by their origins here, which no split changes. */
export interface FaultCost {
  /** Blobs that lose a block. */
  touched: WriteId[];
  /** Blobs that the product is no longer bound to keep, with their groups. */
  doomed: Map<WriteId, number>;
  /** Groups left with too few records to meet every majority, and the keys whose newest record goes with that. */
  outvoted: Map<number, RecordKey[]>;
  /** Some placement is left without a majority, which for an even number of members comes one loss sooner. */
  breaksQuorum: boolean;
}

export function isBearable(cost: FaultCost): boolean {
  return cost.doomed.size === 0 && cost.outvoted.size === 0;
}

export class Tolerance {
  /** Wiped or rolled back, or kept down for good. */
  readonly destroyed = new Set<MemberId>();
  readonly doomed = new Map<WriteId, number>();
  readonly outvoted = new Set<number>();
  /** When each key lost its newest record. */
  readonly forgotten = new Map<RecordKey, { group: number; at: number }>();
  private readonly touched = new Set<WriteId>();

  /** With `mapMayBeLost`, a placement that was retired may come back. */
  constructor(
    private readonly fleet: Fleet,
    private readonly mapMayBeLost: boolean,
  ) {}

  /** Each volume is read at most once, when it is first asked for. Use it before any event runs. */
  census(map: ClusterMap): Census {
    const read = new Map<MemberId, Holdings>();
    return (member) => {
      const machine = this.fleet.homes.get(member);
      if (this.destroyed.has(member) || machine?.id !== member || !this.fleet.machines.has(machine.name))
        return undefined;
      if (!read.has(member)) read.set(member, new Holdings(machine.volume, map));
      return read.get(member);
    };
  }

  /** The cost of leaving the machine with the volume `left`, or with none. */
  assess(map: ClusterMap, machine: Machine, left: Volume | undefined): FaultCost {
    const cost: FaultCost = { touched: [], doomed: new Map(), outvoted: new Map(), breaksQuorum: false };
    const before = this.census(map);
    const victim = machine.id!;
    const had = before(victim);
    if (!had) return cost;
    const has = left && new Holdings(left, map);
    const after: Census = (member) => (member === victim ? has : before(member));
    cost.touched = [...had.blobs.keys()].filter((blob) => (has?.goodBlocks(blob) ?? 0) < had.goodBlocks(blob));
    for (const [group, placements] of map.groups.entries()) {
      for (const placement of (this.mapMayBeLost ? keptPlacements : activePlacements)(placements)) {
        if (!placement.members.includes(victim)) continue;
        const site = { map, group, placement };
        for (const blob of cost.touched) {
          if (mayBeIn(before, site, had, blob) && !this.mustSurvive(after, site, blob))
            cost.doomed.set(blob, originOf(map, group));
        }
        assessRecords(cost, site, had.recordsIn(site, victim), after);
      }
    }
    return cost;
  }

  charge(cost: FaultCost, at: number): void {
    for (const blob of cost.touched) this.touched.add(blob);
    for (const [blob, group] of cost.doomed) this.doomed.set(blob, group);
    for (const [group, keys] of cost.outvoted) {
      this.outvoted.add(group);
      for (const key of keys) if (!this.forgotten.has(key)) this.forgotten.set(key, { group, at });
    }
  }

  mayHaveLost(group: number): boolean {
    return this.outvoted.has(group) || [...this.doomed.values()].includes(group);
  }

  /** Every write must survive its first loss. That is not looked up, since a write with too few fragments is a bug. */
  private mustSurvive(after: Census, site: Site, blob: WriteId): boolean {
    const layout = parseLayout(site.placement.layout);
    return (
      (!this.touched.has(blob) && spareLosses(layout, allSlots(layout)) > 0) || isDecodable(after, site, blob, true)
    );
  }
}

/** A blob that no record names may be of any group from its origin. */
function mayBeIn(census: Census, { map, group }: Site, had: Holdings, blob: WriteId): boolean {
  if (had.blobs.get(blob)!.origin !== originOf(map, group)) return false;
  const [key] = map.grouping ? map.members.flatMap(({ id }) => census(id)?.keyOf(blob) ?? []) : [];
  return key === undefined || groupOf(key, map) === group;
}

function assessRecords(cost: FaultCost, site: Site, had: ReturnType<Holdings['recordsIn']>, after: Census): void {
  const { placement } = site;
  const group = originOf(site.map, site.group);
  const survivors = placement.members.flatMap((member) => after(member)?.recordsIn(site, member) ?? []);
  const sound = survivors.filter((records) => ![...records.values()].includes('corrupt')).length;
  if (sound < majorityOf(placement)) cost.breaksQuorum = true;
  if (sound + majorityOf(placement) > placement.members.length) return;
  const keys = cost.outvoted.get(group) ?? [];
  cost.outvoted.set(group, keys);
  for (const [key, record] of had) {
    const outlives = (other = record): boolean =>
      other !== 'corrupt' && record !== 'corrupt' && compareRecords(other, record) >= 0;
    if (survivors.some((records) => records.has(key) && outlives(records.get(key)))) continue;
    keys.push(key);
    // The key goes back to an older record, whose data was rightly freed if a majority had replaced it.
    for (const older of survivors.map((records) => records.get(key))) {
      for (const [blob] of older && older !== 'corrupt' ? blobsOf(older) : []) {
        if (!isDecodable(after, site, blob, true)) cost.doomed.set(blob, group);
      }
    }
  }
}
