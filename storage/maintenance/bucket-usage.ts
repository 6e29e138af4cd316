import { Signal } from '../../base/async.ts';
import type { BucketUsage } from '../../cluster/member.ts';
import { assignmentOf } from '../repair/assignment.ts';
import type { Context } from '../rpc/context.ts';
import { slotIn, type Slot } from '../volume/slots.ts';

/** A longer count goes on in the background, and a later call has its result. */
const WAIT_MS = 500;

/** Tells the operator what each bucket holds in some of this member's groups. */
export class UsageCounter {
  private readonly finished: Signal;
  private isCounting = false;

  constructor(private readonly context: Context) {
    this.finished = new Signal(context.host.clock);
  }

  async usageIn(groups: readonly number[]): Promise<BucketUsage> {
    const { self, volume } = this.context;
    const { groupCounts, maps } = volume;
    groupCounts.keepOnly(assignmentOf(maps.require(), self).generations);
    const uncounted = [...this.currentSlots(groups).values()].filter((slot) => !groupCounts.of(slot));
    if (uncounted.length > 0) {
      if (!this.isCounting) void this.count(uncounted);
      await this.finished.wait(WAIT_MS);
    }
    const counted = [...this.currentSlots(groups)].flatMap(([group, slot]) => {
      const count = groupCounts.of(slot);
      return count ? [[...(count.groups.get(group)?.buckets ?? [])]] : [];
    });
    const sums = new Map<number, BucketUsage['buckets'][number]>();
    for (const [id, { objects, bytes }] of counted.flat()) {
      const sum = sums.get(id) ?? { objects: 0, bytes: 0 };
      sums.set(id, { id, objects: sum.objects + objects, bytes: sum.bytes + bytes });
    }
    const { grouping } = maps.require();
    return { groups: counted.length, buckets: [...sums.values()], ...(grouping && { grouping }) };
  }

  private currentSlots(groups: readonly number[]): Map<number, Slot> {
    const { self, volume } = this.context;
    const map = volume.maps.require();
    const slots = new Map<number, Slot>();
    for (const group of groups) {
      const slot = map.groups[group] && slotIn(map, group, map.groups[group].current, self);
      if (slot) slots.set(group, slot);
    }
    return slots;
  }

  private async count(slots: readonly Slot[]): Promise<void> {
    const { groupCounts, errors } = this.context.volume;
    this.isCounting = true;
    await errors.attempt({ task: "counting the buckets' objects" }, async () => {
      for (const slot of slots) await groupCounts.count(slot);
    });
    this.isCounting = false;
    this.finished.notify();
  }
}
