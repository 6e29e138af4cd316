// The keys that may differ on the mirror, for the groups that this member sends. It follows the member's own commits.
import { isDeepStrictEqual } from 'node:util';
import { DAY_MS } from '../../../base/units.ts';
import { originOf, regroupedAt } from '../../../cluster/grouping.ts';
import type { ClusterMap } from '../../../cluster/map.ts';
import { senderOf, sinceOf } from '../../../cluster/map.ts';
import type { ByteString } from '../../host.ts';
import type { Context } from '../../rpc/context.ts';
import { lastCommit } from '../../volume/facts.ts';
import { beyond, groupNow, isProbeKey, kindOf, OBJECTS, type RecordKey } from '../../volume/keys.ts';
import { sizeOf } from '../../volume/record.ts';
import { CHANGES, commitKey, commitOf, GENERATION_PREFIX_BYTES, generationOf } from '../../volume/schema.ts';
import { generationPrefix, MIRROR_STATE, MIRROR_UPLOADS, OUTBOX, RECORDS } from '../../volume/schema.ts';
import type { Generation, MirrorState, Unsent } from '../../volume/schema.ts';
import { CORRUPT, unlessCorrupt, type Read, type Table, type Transaction } from '../../volume/tables.ts';

/** Every key is looked at this often, in case the mirror has lost or changed it. */
const AUDIT_EVERY_MS = 7 * DAY_MS;
/** What a corrupt row counts as. */
const BLANK: Unsent = { commit: 0, size: 0, since: 0, failures: 0, retryAt: 0 };

const isMirrored = (key: RecordKey): boolean => kindOf(key) === OBJECTS && !isProbeKey(key);
const orBlank = (row: Read<Unsent>): Unsent | undefined => (row === CORRUPT ? BLANK : row);

/** One generation's share of the outbox. */
export interface Backlog extends Generation {
  objects: number;
  bytes: number;
  /** When the oldest of them came, and when the first may be tried. */
  since: number;
  dueAt: number;
  error?: string;
}

export class Outbox {
  /** By generation prefix. A generation is here once all its keys have been enqueued. */
  readonly backlogs = new Map<ByteString, Backlog>();
  private state: MirrorState | undefined;
  private savedCursor = 0;

  /** `site` is the epoch that chose the mirror. */
  constructor(
    private readonly context: Context,
    private readonly site: number,
  ) {}

  async round(map: ClusterMap, createdAt: Map<number, string | undefined> | undefined): Promise<void> {
    const { self, host } = this.context;
    const state = (this.state ??= await this.load());
    const wanted = new Set(
      map.groups.flatMap(({ current }, group) =>
        senderOf(map, group) === self ? generationPrefix({ group, generation: sinceOf(current, self) }) : [],
      ),
    );
    const dropped = [...this.backlogs.keys()].filter((prefix) => !wanted.has(prefix) || !this.isNumberedAs(map));
    for (const prefix of dropped) this.backlogs.delete(prefix);
    state.regroupedAt = regroupedAt(map);
    if (dropped.length > 0) await this.save();
    for (const prefix of dropped) await clearRows(this.context, OUTBOX, prefix);

    const wiped = state.twins.some(([bucket, madeAt]) => createdAt?.has(bucket) && createdAt.get(bucket) !== madeAt);
    const audit = wiped || Math.abs(host.clock.now() - state.auditedAt) > AUDIT_EVERY_MS;
    const taken = [...wanted].filter((prefix) => audit || !this.backlogs.has(prefix));
    for (const prefix of taken) await this.enqueueAll(map, prefix);
    if (audit) state.auditedAt = host.clock.now();
    const known = state.twins;
    if (createdAt) state.twins = [...createdAt].filter((entry): entry is [number, string] => entry[1] !== undefined);
    if (audit || taken.length > 0 || !isDeepStrictEqual(known, state.twins)) await this.save();
    await this.follow(map, state);
  }

  /** Whether the backlogs' groups are those of this map. When they change, every key is looked at again. */
  isNumberedAs(map: ClusterMap): boolean {
    return (this.state?.regroupedAt ?? 0) === regroupedAt(map);
  }

  *pages(backlog: Backlog): Generator<[RecordKey, Unsent][]> {
    const { volume, tuning } = this.context;
    for (const rows of volume.tables.pages(OUTBOX, generationPrefix(backlog), tuning.pageRows)) {
      yield rows.map(([row, unsent]) => [row.slice(GENERATION_PREFIX_BYTES), orBlank(unsent)!]);
    }
  }

  has(backlog: Backlog): boolean {
    return this.backlogs.get(generationPrefix(backlog)) === backlog;
  }

  /** The key was sent as it stood at `readAt`. It stays if it has been enqueued again since `seen`. */
  sent(backlog: Backlog, key: RecordKey, seen: Unsent, readAt: number): Promise<void> {
    return this.edit(backlog, key, (now) => (now.commit === seen.commit ? undefined : { ...now, since: readAt }));
  }

  postpone(backlog: Backlog, key: RecordKey, retryAt: number): Promise<void> {
    return this.edit(backlog, key, (now) => ({ ...now, failures: now.failures + 1, retryAt }));
  }

  /** Works the backlog out afresh from its rows. */
  recount(backlog: Backlog): void {
    let failing = false;
    Object.assign(backlog, { objects: 0, bytes: 0, since: Infinity, dueAt: Infinity });
    for (const rows of this.pages(backlog)) {
      for (const [, unsent] of rows) {
        count(backlog, undefined, unsent);
        failing ||= unsent.failures > 0;
      }
    }
    if (!failing) backlog.error = undefined;
  }

  private edit(backlog: Backlog, key: RecordKey, change: (now: Unsent) => Unsent | undefined): Promise<void> {
    return this.context.volume.tables.update((txn) => {
      const now = orBlank(txn.get(OUTBOX, generationPrefix(backlog) + key));
      if (now && this.has(backlog)) replace(txn, backlog, key, now, change(now));
    });
  }

  private async load(): Promise<MirrorState> {
    const { volume, host } = this.context;
    const stored = unlessCorrupt(volume.tables.get(MIRROR_STATE, ''));
    if (stored?.site === this.site) {
      for (const prefix of stored.generations) this.backlogs.set(prefix, this.backlogOf(prefix));
      await this.clearLeftovers();
      return stored;
    }
    await clearOutbox(this.context);
    return {
      site: this.site,
      cursor: lastCommit(volume.tables),
      auditedAt: host.clock.now(),
      twins: [],
      generations: [],
    };
  }

  /** Removes rows that a crash left behind while a generation was being enqueued or dropped. */
  private async clearLeftovers(): Promise<void> {
    for (let from = ''; ;) {
      const [first] = this.context.volume.tables.page(OUTBOX, from, undefined, 1);
      if (!first) return;
      const prefix = first[0].slice(0, GENERATION_PREFIX_BYTES);
      if (!this.backlogs.has(prefix)) await clearRows(this.context, OUTBOX, prefix);
      from = beyond(prefix);
    }
  }

  private save(): Promise<void> {
    const state = { ...this.state!, generations: [...this.backlogs.keys()] };
    this.savedCursor = state.cursor;
    return this.context.volume.tables.update((txn) => txn.put(MIRROR_STATE, '', state));
  }

  private backlogOf(prefix: ByteString): Backlog {
    const backlog = { ...generationOf(prefix), objects: 0, bytes: 0, since: Infinity, dueAt: Infinity };
    this.recount(backlog);
    return backlog;
  }

  /** Enqueues every key of a generation. Commits made meanwhile are beyond the cursor, so `follow` finds them. */
  private async enqueueAll(map: ClusterMap, prefix: ByteString): Promise<void> {
    const { volume, tuning } = this.context;
    const backlog = this.backlogs.get(prefix) ?? this.backlogOf(prefix);
    const { group } = backlog;
    for (const rows of volume.tables.pages(RECORDS, recordsPrefix(map, backlog), tuning.pageRows)) {
      const keys = rows
        .map(([row]) => row.slice(prefix.length))
        .filter((key) => groupNow(map, { group, key }) === group);
      await volume.tables.update((txn) => keys.forEach((key) => this.enqueue(txn, map, backlog, key)));
    }
    this.backlogs.set(prefix, backlog);
  }

  private async follow(map: ClusterMap, state: MirrorState): Promise<void> {
    const { volume, tuning } = this.context;
    for (const rows of volume.tables.pages(CHANGES, '', tuning.pageRows, commitKey(state.cursor + 1))) {
      if (rows.some(([, change]) => change === CORRUPT)) state.auditedAt = 0;
      const entries = rows.flatMap(([, change]) => {
        if (change === CORRUPT || !isMirrored(change.key)) return [];
        const backlog = this.backlogs.get(generationPrefix({ ...change, group: groupNow(map, change) }));
        return backlog ? [{ backlog, key: change.key }] : [];
      });
      await volume.tables.update((txn) => entries.forEach(({ backlog, key }) => this.enqueue(txn, map, backlog, key)));
      state.cursor = commitOf(rows.at(-1)![0]);
      // The table of changes is trimmed only up to the saved cursor.
      if (entries.length > 0 || state.cursor - this.savedCursor >= tuning.pageRows) await this.save();
    }
  }

  private enqueue(txn: Transaction, map: ClusterMap, backlog: Backlog, key: RecordKey): void {
    if (!isMirrored(key)) return;
    const stored = unlessCorrupt(txn.get(RECORDS, recordsPrefix(map, backlog) + key));
    const before = orBlank(txn.get(OUTBOX, generationPrefix(backlog) + key));
    const since = before?.since ?? this.context.host.clock.now();
    replace(txn, backlog, key, before, {
      ...BLANK,
      since,
      ...(stored && { commit: stored.commit, size: sizeOf(stored.record) }),
    });
  }
}

function recordsPrefix(map: ClusterMap, { group, generation }: Backlog): ByteString {
  return generationPrefix({ group: originOf(map, group), generation });
}

function replace(txn: Transaction, backlog: Backlog, key: RecordKey, before?: Unsent, after?: Unsent): void {
  if (after) txn.put(OUTBOX, generationPrefix(backlog) + key, after);
  else txn.remove(OUTBOX, generationPrefix(backlog) + key);
  txn.whenDurable(() => count(backlog, before, after));
}

function count(backlog: Backlog, before?: Unsent, after?: Unsent): void {
  backlog.objects += Number(!!after) - Number(!!before);
  backlog.bytes += (after?.size ?? 0) - (before?.size ?? 0);
  backlog.since = Math.min(backlog.since, after?.since || Infinity);
  backlog.dueAt = Math.min(backlog.dueAt, after?.retryAt ?? Infinity);
}

async function clearRows<Row>({ volume: { tables }, tuning }: Context, table: Table<Row>, prefix = ''): Promise<void> {
  for (const rows of tables.pages(table, prefix, tuning.pageRows)) {
    await tables.update((txn) => rows.forEach(([row]) => txn.remove(table, row)));
  }
}

/** Removes everything that this member keeps for a mirror. The state goes first, so that a crash leaves none half true. */
export async function clearOutbox(context: Context): Promise<void> {
  await clearRows(context, MIRROR_STATE);
  await clearRows(context, MIRROR_UPLOADS);
  await clearRows(context, OUTBOX);
}
