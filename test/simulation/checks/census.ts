// What the volumes really hold, read from their bytes and not from what any member says.
import { rankOf } from '../../../cluster/codes/gf256.ts';
import { halfRows } from '../../../cluster/codes/halves.ts';
import { parseLayout } from '../../../cluster/codes/layout.ts';
import { originOf } from '../../../cluster/grouping.ts';
import { keptPlacements, sinceOf, type ClusterMap, type MemberId, type Placement } from '../../../cluster/map.ts';
import type { ByteString } from '../../../storage/host.ts';
import { groupNow, readUint, type RecordKey } from '../../../storage/volume/keys.ts';
import { blobsOf, type KeyRecord, type WriteId } from '../../../storage/volume/record.ts';
import {
  FRAGMENTS,
  GENERATION_PREFIX_BYTES,
  generationPrefix,
  INLINE,
  inlineKey,
  RECORDS,
  type Fragment,
} from '../../../storage/volume/schema.ts';
import { dataSlots } from '../../../storage/volume/slots.ts';
import { CHECKSUM_BYTES, checkedBlock } from '../../../storage/volume/stripes.ts';
import { CORRUPT, Tables, unlessCorrupt } from '../../../storage/volume/tables.ts';
import type { Volume } from '../world/volume.ts';

export function tablesOf(volume: Volume): Tables {
  const commit = (): Promise<void> => Promise.reject(new Error('A census changes nothing.'));
  return new Tables({ get: (key) => volume.get(key), range: (from, to) => volume.range(from, to), commit });
}

export interface HeldBlob {
  origin: number;
  /** For each row, whether each of its blocks passes its checksum. */
  rows: Map<string, boolean[]>;
  /** For each row, the generations and writes that refer to it. */
  claims: Map<string, Fragment['references']>;
}

/** By the name of a row. Wide layouts have smaller blocks than the map says. */
function blockSizesOf(map: ClusterMap): Map<string, number> {
  const slots = map.groups.flatMap(keptPlacements).flatMap((placement) => dataSlots(map, 0, placement));
  return new Map(slots.flatMap(({ rows, blockSize }) => rows.map(({ name }) => [name, blockSize])));
}

/** One volume's records and fragments. */
export class Holdings {
  readonly blobs = new Map<WriteId, HeldBlob>();
  private readonly records: [ByteString, { record: KeyRecord } | typeof CORRUPT][];

  constructor(volume: Volume, map: ClusterMap) {
    const blockSizes = blockSizesOf(map);
    const tables = tablesOf(volume);
    this.records = tables.page(RECORDS, '', undefined, Infinity);
    for (const [key, fragments] of tables.page(FRAGMENTS, '', undefined, Infinity)) {
      const blob = key.slice(2);
      const rows = new Map<string, boolean[]>();
      const claims = new Map<string, Fragment['references']>();
      for (const { row, place: at, length, references } of unlessCorrupt(fragments) ?? []) {
        claims.set(row, references);
        const bytes =
          typeof at === 'string' ? volume.files.get(at) : unlessCorrupt(tables.get(INLINE, inlineKey(at, key)));
        const blockSize = blockSizes.get(row) ?? map.blockSize;
        const good: boolean[] = [];
        for (let offset = 0; offset < length; offset += blockSize + CHECKSUM_BYTES) {
          const place = { blob, row, offset, length: Math.min(blockSize, length - offset - CHECKSUM_BYTES) };
          good.push(!!checkedBlock(bytes?.subarray(offset, offset + place.length + CHECKSUM_BYTES), place));
        }
        rows.set(row, good);
      }
      this.blobs.set(blob, { origin: readUint(key, 0, 2), rows, claims });
    }
  }

  /** `member` is the one whose volume this is. */
  recordsIn({ map, group, placement }: Site, member: MemberId): Map<RecordKey, KeyRecord | 'corrupt'> {
    const prefix = generationPrefix({ group: originOf(map, group), generation: sinceOf(placement, member) });
    const rows = this.records.filter(
      ([row]) => row.startsWith(prefix) && groupNow(map, { group, key: row.slice(prefix.length) }) === group,
    );
    return new Map(
      rows.map(([row, stored]) => [row.slice(prefix.length), stored === CORRUPT ? 'corrupt' : stored.record]),
    );
  }

  /** The key of a record here that names the blob. */
  keyOf(blob: WriteId): RecordKey | undefined {
    const names = (record: KeyRecord): boolean => blobsOf(record).some(([id]) => id === blob);
    const [row] = this.records.find(([, stored]) => stored !== CORRUPT && names(stored.record)) ?? [];
    return row?.slice(GENERATION_PREFIX_BYTES);
  }

  goodBlocks(blob: WriteId): number {
    return [...(this.blobs.get(blob)?.rows.values() ?? [])].flat().filter(Boolean).length;
  }
}

/** The holdings of each member whose volume still counts. */
export type Census = (member: MemberId) => Holdings | undefined;

export interface Site {
  map: ClusterMap;
  group: number;
  placement: Placement;
}

function rowsOf(
  census: Census,
  { map, group, placement }: Site,
  blob: WriteId,
  lasting = false,
): { row: Uint8Array; good: boolean[] }[] {
  // A fragment that only some other generation refers to may go at any time.
  const lastingPlacements = [placement, map.groups[group]!.current];
  const claimsAt = (member: MemberId) => [...(census(member)?.blobs.get(blob)?.claims.values() ?? [])].flat();
  // So may that of a part, on a slot that missed the completion of its upload.
  const completed = lasting && placement.members.flatMap(claimsAt).some(([, owner]) => owner !== '');
  return dataSlots(map, group, placement).flatMap(({ member, rows }) => {
    const held = census(member)?.blobs.get(blob);
    const generations = lastingPlacements.map((each) => sinceOf(each, member));
    const isKept = (row: string): boolean =>
      !!held?.claims.get(row)?.some(([generation, owner]) => generations.includes(generation) && (!completed || owner));
    return rows.map(({ name, coefficients }) => ({
      row: coefficients,
      good: isKept(name) ? held!.rows.get(name)! : [],
    }));
  });
}

/** Whether the good blocks in the placement's slots have full rank for every stripe. With `lasting`, those that are sure to stay. */
export function isDecodable(census: Census, site: Site, blob: WriteId, lasting = false): boolean {
  const rows = rowsOf(census, site, blob, lasting);
  const { width } = parseLayout(site.placement.layout);
  const stripes = Math.max(1, ...rows.map(({ good }) => good.length));
  for (let stripe = 0; stripe < stripes; stripe++) {
    const halves = rows.filter(({ good }) => good[stripe]).flatMap(({ row }) => halfRows(row, width));
    if (rankOf(halves) < 2 * width) return false;
  }
  return true;
}

export function isWhole(census: Census, site: Site, blob: WriteId): boolean {
  return rowsOf(census, site, blob).every(({ good }) => good.length > 0 && good.every(Boolean));
}
