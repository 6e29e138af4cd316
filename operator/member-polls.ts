import { withRecent, type MapChange } from '../cluster/map-codec.ts';
import type { MemberId } from '../cluster/map.ts';
import type { MemberAdmin, MemberReport } from '../cluster/member.ts';
import type { ObservedInstance } from './control/types.ts';
import type { PlatformState } from './driver.ts';
import { MemberPoll, type SyncState, type PollHost } from './member-poll.ts';

/** The polls of all members, and what they are told. */
export class MemberPolls {
  private readonly polls = new Map<string, MemberPoll>();
  private syncState: SyncState | undefined;
  private map: SyncState['map'];

  constructor(private readonly host: Omit<PollHost, 'syncState'>) {}

  /** Whether every member has answered or failed since it was first asked. */
  get complete(): boolean {
    return [...this.polls.values()].every((poll) => poll.tried);
  }

  /** Polls those that have an address, and tells them each other's. */
  follow({ instances, settings, clusterId }: PlatformState, waitMs: number, scrubBytesPerSecond?: number): void {
    const contacts = new Map(instances.flatMap(({ name, contact }) => (contact ? [[name, contact]] : [])));
    for (const [name, poll] of this.polls) {
      const contact = contacts.get(name);
      if (contact?.admin === poll.admin && contact.peerAddress === poll.peerAddress) continue;
      poll.stop();
      this.polls.delete(name);
    }
    const { allowExperiments, repair } = settings;
    const addresses = this.addresses(clusterId);
    this.syncState = {
      clusterId,
      map: this.map,
      addresses,
      allowExperiments,
      repairBandwidth: repair.bytesPerSecond,
      scrubBytesPerSecond,
      waitMs,
    };
    const host = { ...this.host, syncState: (): SyncState => this.syncState! };
    for (const [name, { admin, peerAddress }] of contacts) {
      if (!this.polls.has(name)) this.polls.set(name, new MemberPoll(host, name, admin, peerAddress));
    }
    for (const poll of this.polls.values()) poll.notify();
  }

  /** Call only once the map has been stored. `change` makes it of the one that was spread last. */
  spread(map: { epoch: number; bytes: Uint8Array } | undefined, change?: MapChange): void {
    this.map = map && { ...map, recent: change ? withRecent(this.map?.recent ?? [], [change]) : [] };
    if (this.syncState) this.syncState = { ...this.syncState, map: this.map };
    for (const poll of this.polls.values()) poll.notify();
  }

  observed({ instances }: PlatformState): ObservedInstance[] {
    return instances.map(({ contact: _contact, ...instance }) => ({
      ...instance,
      // One that has just got its address has not been silent yet.
      starting: instance.starting || this.polls.get(instance.name)?.tried === false,
      report: this.polls.get(instance.name)?.report,
    }));
  }

  answering(): { admin: MemberAdmin; report: MemberReport }[] {
    return [...this.polls.values()].flatMap(({ admin, report }) =>
      report && report.clusterId === this.syncState?.clusterId ? [{ admin, report }] : [],
    );
  }

  /** Forgets every report. The next `follow` asks afresh. */
  stop(): void {
    for (const poll of this.polls.values()) poll.stop();
    this.polls.clear();
  }

  /** A member that has stopped answering keeps its entry, so that an outage alone sends nothing to the others. */
  private addresses(clusterId: string): Record<MemberId, string> {
    const known = this.syncState?.addresses ?? {};
    const heard = [...this.polls.values()].filter(({ report }) => report?.clusterId === clusterId);
    if (heard.every(({ report, peerAddress }) => known[report!.id] === peerAddress)) return known;
    const silent = new Set([...this.polls.values()].filter(({ report }) => !report).map((poll) => poll.peerAddress));
    return Object.fromEntries([
      ...Object.entries(known).filter(([, address]) => silent.has(address)),
      ...heard.map(({ report, peerAddress }): [MemberId, string] => [report!.id, peerAddress]),
    ]);
  }
}
