// After repair: what is lost must be reported, and read as an error until a person accepts the loss.
import { originOf } from '../../cluster/grouping.ts';
import type { LostKey } from '../../cluster/member.ts';
import { bucketOf, groupOf, kindOf, nameOf, objectKey, OBJECTS } from '../../storage/volume/keys.ts';
import { blobsOf } from '../../storage/volume/record.ts';
import { isDecodable } from './checks/census.ts';
import { agreedRecords } from './checks/repair.ts';
import type { Cluster } from './cluster.ts';
import type { Operators } from './operators/operators.ts';
import type { Liveness } from './liveness.ts';
import { get } from './workload/objects.ts';
import { keyRegister } from './workload/request.ts';
import { Violation } from './world/world.ts';

interface Casualty {
  bucket: string;
  key: string;
  isObject: boolean;
}

const isSame = (casualty: Casualty, listed: LostKey): boolean =>
  casualty.bucket === listed.bucket &&
  casualty.key === listed.key &&
  casualty.isObject === (listed.uploadId === undefined);

export class Loss {
  private acceptedAt = Infinity;

  constructor(
    private readonly cluster: Cluster,
    private readonly operators: Operators,
    private readonly liveness: Liveness,
  ) {}

  async audit(): Promise<void> {
    const { cluster, liveness } = this;
    const { world, history, uploads } = cluster;
    let casualties: Casualty[] = [];
    await liveness.waitFor('the list of lost keys', async () => {
      const found = this.casualties();
      if (typeof found === 'string') return found;
      casualties = found;
      const listed = await this.listed();
      const extra = listed.find((key) => !casualties.some((casualty) => isSame(casualty, key)));
      const omitted = casualties.find((casualty) => !listed.some((key) => isSame(casualty, key)));
      return extra ? `it names ${extra.key}, which is not lost` : omitted && `it lacks ${omitted.key}`;
    });
    if (casualties.length === 0 && cluster.reportedLoss.size === 0) return;

    for (const { bucket, key } of [...casualties.filter(({ isObject }) => isObject), ...this.keysWithoutRecords()]) {
      const outcome = await liveness.retryUntilOk(`reading ${key}`, (request) => get(request, bucket, key), 'DataLost');
      if (outcome === 'ok') throw new Violation('durability', `${bucket}/${key} is lost, and reads as if it were not.`);
      world.count('path.lost-key-refused');
    }
    this.acceptedAt = world.timeline.now;
    world.trace?.('story', 'accepting the loss');
    for (const { bucket, key, isObject } of casualties) {
      const deletion = {
        kind: 'write',
        value: undefined,
        start: this.acceptedAt,
        end: Infinity,
        note: 'accepted loss',
      } as const;
      if (isObject) history.add(keyRegister(bucket, key), deletion);
      else for (const register of uploads.registersOf(bucket, key)) history.cutOff(register, this.acceptedAt);
    }
    await liveness.waitFor('accepting the loss', async () => {
      await this.operators.acceptLoss();
      const left = this.casualties();
      if (typeof left === 'string') return left;
      return left.length > 0 || cluster.map.groups.some(({ loss }) => loss) ? 'some is still there' : undefined;
    });
  }

  /** A key whose newest record was destroyed may go back, but only in a group that says so. */
  excuseForgotten(): void {
    const { tolerance, reportedLoss, buckets, history, uploads } = this.cluster;
    for (const [key, { group, at }] of tolerance.forgotten) {
      const reported = reportedLoss.get(group);
      if (!reported) continue;
      const [bucket, name] = [buckets.get(bucketOf(key))!, nameOf(key)];
      const registers = kindOf(key) === OBJECTS ? [keyRegister(bucket, name)] : uploads.registersOf(bucket, name);
      for (const register of registers) history.cutOff(register, reported.has('recent') ? at : this.acceptedAt);
    }
  }

  /** The keys that the volumes really cannot give, or why that cannot be told yet. */
  private casualties(): Casualty[] | string {
    const { map, tolerance, buckets } = this.cluster;
    const census = tolerance.census(map);
    const casualties: Casualty[] = [];
    for (const [group, { current: placement }] of map.groups.entries()) {
      const site = { map, group, placement };
      const records = agreedRecords(census, site);
      if (typeof records === 'string') return records;
      for (const [key, record] of records) {
        const lost = blobsOf(record).filter(([blob, size]) => size > 0 && !isDecodable(census, site, blob));
        if (lost.length === 0 && !record.unreadable) continue;
        const isOutvoted = tolerance.outvoted.has(originOf(map, group));
        if (record.unreadable ? !isOutvoted : lost.some(([blob]) => !tolerance.doomed.has(blob))) {
          throw new Violation('durability', `${nameOf(key)} is lost, and no fault took enough for that.`);
        }
        casualties.push({ bucket: buckets.get(bucketOf(key))!, key: nameOf(key), isObject: kindOf(key) === OBJECTS });
      }
    }
    return casualties;
  }

  private async listed(): Promise<LostKey[]> {
    const { fleet, tolerance } = this.cluster;
    const members = fleet.serving().flatMap(({ member }) => (tolerance.destroyed.has(member!.id) ? [] : [member!]));
    const mapped = await Promise.all(
      members.map(async (member) => ((await member.storedMap()) ? member.lostKeys() : [])),
    );
    return mapped.flat();
  }

  private keysWithoutRecords(): { bucket: string; key: string }[] {
    const { map, keys } = this.cluster;
    return map.buckets.flatMap(({ id, name }) =>
      keys
        .filter((key) => map.groups[groupOf(objectKey(id, key), map)]!.loss === 'all')
        .map((key) => ({ bucket: name, key })),
    );
  }
}
