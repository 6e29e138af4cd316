import { goneMembers, type Placement } from '../../cluster/map.ts';
import type { MemberReport } from '../../cluster/member.ts';
import type { Context } from '../rpc/context.ts';
import { locate } from '../register/register.ts';
import { isProbeKey, type RecordKey } from '../volume/keys.ts';

/**
 * Notes the groups that clients read while a member is missing from them. Repair mode `on-read` repairs those.
 * A mark waits for the next report: after a loss there are hundreds a second, just when clients need the processor.
 */
export class ReadMarks {
  /** By group, the generation that was read. */
  private readonly marks = new Map<number, number>();

  constructor(private readonly context: Context) {}

  note(key: RecordKey): void {
    if (isProbeKey(key)) return;
    const {
      group,
      placements: { current },
    } = locate(this.context.volume.maps.require(), key);
    if (this.marks.get(group) !== current.generation && this.lacksMember(current))
      this.marks.set(group, current.generation);
  }

  /** A mark lasts until its group has moved, or has all its members again. */
  report(): MemberReport['readGroups'] {
    for (const [group, generation] of this.marks) {
      const current = this.context.volume.maps.require().groups[group]?.current;
      if (current?.generation !== generation || !this.lacksMember(current)) this.marks.delete(group);
    }
    return [...this.marks].map(([group, generation]) => ({ group, generation }));
  }

  private lacksMember({ members }: Placement): boolean {
    const { peers, volume } = this.context;
    const gone = goneMembers(volume.maps.require());
    return members.some((member) => gone.has(member) || peers.isSlow(member));
  }
}
