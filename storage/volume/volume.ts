import { BackgroundErrors } from './background-errors.ts';
import type { Host } from '../host.ts';
import type { Tuning } from '../tuning.ts';
import { Fragments } from './fragments/fragments.ts';
import { GroupCounts } from './group-counts.ts';
import { Identity } from './identity.ts';
import { FragmentReceiver } from './fragments/receiver.ts';
import { MapStore } from './map-store.ts';
import { Pins } from './fragments/pins.ts';
import { Records } from './records.ts';
import { Tables } from './tables.ts';

/** All that a member keeps on its own disk. */
export interface Volume {
  readonly tables: Tables;
  readonly identity: Identity;
  readonly maps: MapStore;
  readonly records: Records;
  readonly groupCounts: GroupCounts;
  readonly fragments: Fragments;
  readonly receiver: FragmentReceiver;
  readonly pins: Pins;
  readonly errors: BackgroundErrors;
}

export async function openVolume(host: Host, tuning: Tuning, clusterId: string): Promise<Volume> {
  const tables = new Tables(host.disk.index);
  const identity = await Identity.open(host, tables, clusterId);
  const maps = new MapStore(tables, identity, clusterId, host);
  const errors = new BackgroundErrors(host, tuning, () => ({ memberId: identity.memberId, epoch: maps.epoch }));
  const fragments = new Fragments(host, tuning, tables, errors, maps);
  const groupCounts = new GroupCounts(tables, maps, identity.memberId, host.clock, tuning.pageRows);
  return {
    tables,
    identity,
    maps,
    errors,
    records: new Records(tables, fragments, errors, groupCounts, maps, identity.memberId),
    groupCounts,
    fragments,
    receiver: new FragmentReceiver(host, tuning, tables, fragments, errors),
    pins: new Pins(host.clock, tuning.leaseMs),
  };
}
