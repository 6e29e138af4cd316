import { regroupedAt } from '../../cluster/grouping.ts';
import type { MemberId } from '../../cluster/map.ts';
import type { Inventory } from '../../cluster/member.ts';
import type { Ledger } from '../prober/ledger.ts';
import type { Observer, Snapshot } from './observer.ts';

type Held = Map<string, Inventory['slots'][number]['objects'][number]>;

/** What the members proved about some groups, by reading their fragments against the checksums. */
export interface Findings {
  /** Each of these members holds the same, intact write of every object that the ledger is sure of. */
  isWhole(group: number, members: readonly MemberId[], excused: ReadonlySet<string>): boolean;
}

/** Compares the members' inventories with the ledger. It never asks the operator. */
export class Audit {
  private readonly keysByGroup = new Map<number, Set<string>>();
  private regroupedAt = 0;

  constructor(
    private readonly observer: Observer,
    private readonly ledger: Ledger,
    private readonly bucket: string,
  ) {}

  /** The experiment's keys in a group, as far as inventories have shown them. */
  keysIn(group: number): ReadonlySet<string> {
    return this.keysByGroup.get(group) ?? new Set();
  }

  async inspect({ map, reports }: Snapshot, groups: readonly number[]): Promise<Findings> {
    if (regroupedAt(map) !== this.regroupedAt) this.keysByGroup.clear();
    this.regroupedAt = regroupedAt(map);
    const before = new Map(groups.flatMap((group) => this.versionsIn(group)));
    const held = new Map<string, Held>();
    const take = async (id: MemberId, name: string): Promise<void> => {
      const its = groups.filter((group) => map.groups[group]!.current.members.includes(id));
      if (its.length === 0) return;
      const inventory = await this.observer.slowLinkTo(name).inventory({ bucket: this.bucket, groups: its });
      if (inventory.id !== id) return;
      for (const { group, generation, objects } of inventory.slots) {
        if (generation !== map.groups[group]?.current.generation) continue;
        held.set(`${id} ${group}`, new Map(objects.map((object) => [object.key, object])));
        const keys = this.keysByGroup.get(group) ?? new Set();
        for (const { key } of objects) keys.add(key);
        this.keysByGroup.set(group, keys);
      }
    };
    // A member that does not answer has proved nothing, and its groups stay open.
    await Promise.allSettled([...reports.values()].map(({ id, name }) => take(id, name)));
    const steady = new Set(
      groups
        .flatMap((group) => this.versionsIn(group))
        .filter(([key, version]) => version !== undefined && (!before.has(key) || before.get(key) === version))
        .map(([key]) => key),
    );
    return {
      isWhole: (group, members, excused) => {
        const slots = members.map((member) => held.get(`${member} ${group}`));
        if (slots.length === 0 || slots.includes(undefined)) return false;
        return [...this.keysIn(group)].every((key) => {
          if (!steady.has(key) || excused.has(key)) return true;
          const copies = slots.map((slot) => slot!.get(key));
          return copies.every((copy) => copy?.intact && copy.writeId === copies[0]?.writeId);
        });
      },
    };
  }

  private versionsIn(group: number): [key: string, version: number | undefined][] {
    return [...this.keysIn(group)].map((key) => [key, this.ledger.certainVersion(key)]);
  }
}
