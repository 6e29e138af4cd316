// Goes through the keys that this member has found to be lost, and asks the mirror for each.
import type { ClusterMap } from '../../../cluster/map.ts';
import { inParallel } from '../../../base/parallel.ts';
import { damagedAt, type Damaged } from '../../repair/fragment-repair.ts';
import { StoreError } from '../../errors.ts';
import type { RepairMeter } from '../../rpc/meter.ts';
import type { Context } from '../../rpc/context.ts';
import { readInBackground } from '../../register/background-settle.ts';
import type { Found } from '../../register/register.ts';
import { kindOf, nameOf, OBJECTS } from '../../volume/keys.ts';
import { blobsOf, compareVersions, ownerOf, type WriteId } from '../../volume/record.ts';
import { DAMAGE, USAGE } from '../../volume/schema.ts';
import { dataSlots, rowNames } from '../../volume/slots.ts';
import { unlessCorrupt } from '../../volume/tables.ts';
import { damageOf } from '../../volume/usage.ts';
import type { Connection } from '../remote/connection.ts';
import { findCopy, restoreFragments } from './restore-fragments.ts';

const CONCURRENT_KEYS = 4;
const ROUNDS_BETWEEN_PASSES = 3;
/** How long to wait for an earlier slot of the group to restore a key. */
const ROUNDS_TO_WAIT_FOR_PEER = 20;
/** For how long a key that the mirror lacks, or cannot give, is not asked for again. */
const ROUNDS_BEFORE_RETRY = { absent: 600, failed: 30 };

export class Restorer {
  error: string | undefined;
  private rounds = 0;
  private readonly waitingSince = new Map<WriteId, number>();
  private readonly retryAt = new Map<WriteId, number>();

  constructor(
    private readonly context: Context,
    private readonly connection: Connection,
    private readonly meter: RepairMeter,
  ) {}

  async round(map: ClusterMap): Promise<void> {
    const { volume, tuning } = this.context;
    if (this.rounds++ % ROUNDS_BETWEEN_PASSES !== 0) return;
    if (!this.hasLostKeys()) {
      this.error = undefined;
      this.waitingSince.clear();
      return this.retryAt.clear();
    }
    for (const rows of volume.tables.pages(DAMAGE, '', tuning.pageRows)) {
      const lost = rows.flatMap(([row, damage]) => (damage === 'lost' && damagedAt(this.context, map, row)) || []);
      await inParallel(lost, CONCURRENT_KEYS, (damaged) => this.attempt(damaged));
    }
  }

  private hasLostKeys(): boolean {
    const { tables } = this.context.volume;
    if (tables.page(DAMAGE, '', undefined, 1).length === 0) return false;
    return tables.page(USAGE, '', undefined, Infinity).some(([, usage]) => unlessCorrupt(usage)?.lost !== 0);
  }

  private async attempt(damaged: Damaged): Promise<void> {
    const { context, connection } = this;
    const { slot, key, record } = damaged;
    const owner = ownerOf(record);
    if (!connection.isUp || kindOf(key) !== OBJECTS || this.rounds < (this.retryAt.get(owner) ?? 0)) return;
    try {
      const found = await readInBackground(context, key);
      if (found.placements.next || compareVersions(found.record?.version, record.version) !== 0) return;
      if (await this.peerRestoresIt(found)) return;
      const object = await findCopy(connection, found, record);
      if (!object) this.retryAt.set(owner, this.rounds + ROUNDS_BEFORE_RETRY.absent);
      else if (damageOf(context.volume.tables, slot, key) === 'lost')
        await restoreFragments(context, connection, this.meter, found, object);
    } catch (error) {
      if (error instanceof StoreError) return context.volume.errors.record({ task: 'mirror restores', key }, error);
      if (!(await connection.isStillUp())) return;
      this.retryAt.set(owner, this.rounds + ROUNDS_BEFORE_RETRY.failed);
      const what = `${JSON.stringify(nameOf(key))} cannot be restored`;
      this.error = connection.recordFailure({ task: 'mirror restores', key }, what, error);
    }
  }

  /** Every slot that lacks its fragments finds the key lost. The first of them fetches it for all. */
  private async peerRestoresIt({ map, group, placements, record }: Found): Promise<boolean> {
    const { self, peers } = this.context;
    const owner = ownerOf(record!);
    const since = this.waitingSince.get(owner) ?? this.rounds;
    if (this.rounds >= since + ROUNDS_TO_WAIT_FOR_PEER) return false;
    for (const { member, generation, rows } of dataSlots(map, group, placements.current)) {
      if (member === self) break;
      const request = { reference: { group, generation, owner }, blobs: blobsOf(record!), rows: rowNames(rows) };
      const reply = await peers.ask(member, 'hold', { ...request, everyRow: false, pin: false }).catch(() => undefined);
      if (!reply?.missing.some((names) => names.length > 0)) continue;
      this.waitingSince.set(owner, since);
      return true;
    }
    return false;
  }
}
