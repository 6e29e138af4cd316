// Starts moves: finds the members for each, and one of them with time to copy it.
import { cheapestMovers } from '../../../cluster/codes/layout-repair.ts';
import { isInSet, setOfGroup, type GroupSet } from '../../../cluster/grouping.ts';
import type { Group, MemberId } from '../../../cluster/map.ts';
import { REPAIR_RESERVE } from '../../../cluster/member.ts';
import { Placer } from '../../../model/placement/placer.ts';
import type { Assignment, Shape, ShapeCount } from '../../../model/types.ts';
import { withMove, withRetired, type Draft } from '../draft.ts';
import { indexOf, indexOfSet } from '../map-index.ts';
import { moveReportOf } from '../observe/move-progress.ts';
import { isLive, memberHost, type Member, type Roster } from '../observe/roster.ts';
import { slotIn } from '../observe/slot-reports.ts';
import { preferenceOf } from '../plan/arrangement.ts';
import { shapeOf, ShapeQuota } from '../shapes.ts';
import type { ActPass } from './memory.ts';
import { Room } from './room.ts';

/** Who may be given slots: members that stay and have room; members that stay; or any that is up. */
export type Pool = 'roomy' | 'staying' | 'any';

export interface SetGoal {
  set: GroupSet;
  layouts: readonly ShapeCount[];
}

export interface DispatchRules {
  /** The shared set's first. Neighbourhoods are cut for that alone, so that no bucket's layout changes them. */
  goals: readonly SetGoal[];
  /** Names of the members that are to go. */
  outgoing: ReadonlySet<string>;
  strictZones: boolean;
  cheap: boolean;
  /** A new member is expected soon. */
  awaitsMembers: boolean;
}

const REPAIR_QUEUE_SECONDS = 4;
const IDLE = { repairs: 0, choices: 0 };

export class Dispatcher {
  readonly room: Room;
  private readonly quotas: ShapeQuota[];
  private moving: number;
  private readonly loads = new Map<MemberId, { repairs: number; choices: number }>();
  private readonly placers = new Map<string, Placer>();
  private readonly groups: readonly Group[];

  constructor(
    private readonly pass: ActPass,
    private readonly draft: Draft,
    private readonly roster: Roster,
    readonly rules: DispatchRules,
  ) {
    this.groups = draft.groups;
    this.room = new Room(roster, this.groups, pass.working.stored?.groups ?? []);
    const index = indexOf(this.groups);
    this.quotas = rules.goals.map(
      ({ set, layouts }) => new ShapeQuota(indexOfSet(this.groups, set).comingShapes, layouts),
    );
    this.moving = index.moving.length;
    for (const group of index.moving) {
      const { current, next } = this.groups[group] as Required<Group>;
      const repair = current.members.some((id) => !roster.get(id)!.up);
      // A member lets its stalled moves make way for others.
      if (moveReportOf(roster, group, next)?.state !== 'stalled') this.addLoad(next.mover, repair);
    }
  }

  /** Whether every group has the layout of its goal, or is moving to it. */
  get isInShape(): boolean {
    return this.quotas.every(({ met }) => met);
  }

  quotaOf(index: number): ShapeQuota {
    return this.quotas[this.rules.goals.findIndex(({ set }) => isInSet(set, index))]!;
  }

  /** How many more groups may begin to move for a reason other than repair. */
  get allowance(): number {
    return Math.max(1, Math.floor(this.groups.length * this.pass.tuning.voluntaryShare)) - this.moving;
  }

  /** Whether a group may be moved by choice: it is at rest, and all its members are up. */
  isFree(index: number): boolean {
    const { current, next, loss } = this.draft.group(index);
    if (next || loss === 'all' || this.pass.working.backoffUntil.has(index)) return false;
    return current.members.every((id) => this.roster.get(id)!.up) && !this.isUncounted(index);
  }

  get hasUncountedGroups(): boolean {
    return this.groups.some((_, index) => this.isUncounted(index));
  }

  /** Just after a split, nobody knows how much room the group needs. */
  private isUncounted(index: number): boolean {
    if (!this.draft.grouping) return false;
    const { generation, members } = this.draft.group(index).current;
    return members.every((id) => {
      const { report } = this.roster.get(id)!;
      return report && slotIn(report, index, generation)?.estimated;
    });
  }

  membersOf(pool: Pool): Member[] {
    const belongs = ({ up, name, report }: Member): boolean =>
      up && (pool === 'any' || (!this.rules.outgoing.has(name) && (pool === 'staying' || !report!.space.full)));
    // The roster is from before this pass removed anyone.
    return this.draft.members
      .filter(isLive)
      .map(({ id }) => this.roster.get(id)!)
      .filter(belongs);
  }

  /** Groups are of one size only within a set, so each set is spread evenly by itself. */
  placer(pool: Pool, { first, count }: GroupSet): Placer {
    let placer = this.placers.get(`${pool} ${first}`);
    if (!placer) {
      const members = this.membersOf(pool);
      const hosts = members.map((member) => memberHost(this.pass, member));
      const preference = preferenceOf(this.pass, this.rules.goals[0]!.layouts, members);
      const assignments = this.draft.groups.map(({ current, next }, group) =>
        group >= first && group < first + count ? (next ?? current) : undefined,
      );
      this.placers.set(
        `${pool} ${first}`,
        (placer = new Placer({ hosts, assignments, strictZones: this.rules.strictZones, ...preference })),
      );
    }
    return placer;
  }

  /** Chooses members with room, trying each pool in turn and in it each shape. `reserve` is the share that must stay free. */
  place(
    index: number,
    shapes: readonly Shape[],
    pools: readonly Pool[],
    reserve = REPAIR_RESERVE,
  ): Assignment | undefined {
    for (const pool of pools) {
      for (const shape of shapes) {
        const placer = this.placer(pool, setOfGroup({ groups: this.groups, grouping: this.draft.grouping }, index));
        const members = placer.place(index, shape, this.room.lacking(index, shape.layout, reserve));
        if (members) return { layout: shape.layout, members };
      }
    }
    return undefined;
  }

  /** False if every member that could copy it is busy. */
  start(index: number, assignment: Assignment, purpose: 'repair' | 'choice' | 'purge'): boolean {
    const group = this.draft.group(index);
    const mover = this.moverFor(index, assignment, purpose === 'repair');
    if (mover === undefined) return false;
    const { epoch } = this.draft;
    const next = { generation: epoch, layout: assignment.layout, members: assignment.members, mover };
    const mayKeep = (id: MemberId): boolean => this.draft.upgraded && !this.isCorrupt(index, id);
    this.draft.setGroup(index, withMove(group, purpose === 'purge' ? { ...next, purge: true } : next, mayKeep));
    this.quotaOf(index).change(shapeOf(group.current), shapeOf(assignment));
    this.addLoad(mover, purpose === 'repair');
    this.room.promise(index, next);
    this.moving++;
    return true;
  }

  /** Gives a group that has lost every record a new, empty placement. */
  startAfresh(index: number, { layout, members }: Assignment): void {
    const { epoch } = this.draft;
    const old = this.draft.group(index);
    const group = withRetired(old.next ? withRetired(old, old.next, epoch) : old, old.current, epoch);
    this.draft.setGroup(index, { ...group, current: { generation: epoch, layout, members, fresh: true }, loss: 'all' });
    this.quotaOf(index).change(shapeOf(old.next ?? old.current), shapeOf({ layout, members }));
  }

  /** A slot with a corrupt record is healed only by starting empty. */
  private isCorrupt(index: number, id: MemberId): boolean {
    const { report } = this.roster.get(id)!;
    return !!report && !!slotIn(report, index, this.draft.group(index).current.generation)?.corrupt;
  }

  /** Moves on one member share its bandwidth, so it is given only as many large repairs as it can soon finish. */
  private limitFor(index: number, repair: boolean): number {
    const { movesPerMover, choicesPerMover } = this.pass.tuning;
    if (!repair) return choicesPerMover ?? (this.rules.cheap ? movesPerMover : Math.max(1, movesPerMover - 1));
    const seconds = (this.pass.working.stored?.groups[index] ?? 0) / this.pass.settings.repair.bytesPerSecond;
    return Math.max(1, Math.min(movesPerMover, Math.floor(REPAIR_QUEUE_SECONDS / seconds)));
  }

  /** Prefers a member that gains a slot, which saves sending that slot over the network. */
  private moverFor(index: number, next: Assignment, repair: boolean): MemberId | undefined {
    const { current } = this.draft.group(index);
    const limit = this.limitFor(index, repair);
    const gainers = this.room.gains(index, next).map(([id]) => id);
    const loadOf = (id: MemberId): typeof IDLE => this.loads.get(id) ?? IDLE;
    const total = (id: MemberId): number => loadOf(id).repairs + loadOf(id).choices;
    // Moves by choice never take the last place from a repair.
    const hasPlace = (id: MemberId): boolean => total(id) < limit || (repair && loadOf(id).repairs === 0);
    const idlest = (ids: readonly MemberId[]): MemberId | undefined =>
      ids.filter(hasPlace).sort((a, b) => total(a) - total(b))[0];
    if (repair) return idlest(cheapestMovers(current, next)) ?? idlest(this.outsiders());
    return idlest(gainers) ?? (this.rules.cheap || gainers.length === 0 ? idlest(next.members) : undefined);
  }

  /** A chain's repairs would all queue in one neighbourhood, so idle members outside it copy for those inside. */
  private outsiders(): MemberId[] {
    return this.pass.kept.arrangement?.strategy === 'chain' ? this.membersOf('staying').map(({ id }) => id) : [];
  }

  private addLoad(mover: MemberId, repair: boolean): void {
    const { repairs, choices } = this.loads.get(mover) ?? IDLE;
    this.loads.set(mover, { repairs: repairs + Number(repair), choices: choices + Number(!repair) });
  }
}
