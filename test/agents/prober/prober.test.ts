import { describe, expect, onTestFinished, test } from 'vitest';
import { Ledger } from '../../../agents/prober/ledger.ts';
import { type Probe, Prober } from '../../../agents/prober/prober.ts';
import { s3Bucket } from '../../../agents/prober/s3-bucket.ts';
import { seededRandom } from '../../../base/random.ts';
import { type Flaw, startFaultyS3 } from './faulty-s3.ts';

/** Time stands still while `width` probes are out, so a slow machine is never flooded. */
function pacedClock(width: number) {
  let [now, out] = [0, 0];
  let held: (() => void) | undefined;
  return {
    now: () => now,
    elapsed: () => now,
    after(ms: number, action: () => void) {
      const fire = () => {
        [now, out, held] = [now + ms, out + 1, undefined];
        action();
      };
      if (out < width) queueMicrotask(fire);
      else held = fire;
      return () => (held = undefined);
    },
    answered() {
      out--;
      held?.();
    },
  };
}

async function setUp({ writes = 0.4, timeoutMs = 60_000, width = 3 } = {}) {
  const clock = pacedClock(width);
  const s3 = await startFaultyS3();
  onTestFinished(s3.close);
  const options = {
    bucket: s3Bucket(s3.access, 'probes', timeoutMs),
    slowBucket: s3Bucket(s3.access, 'probes', 60_000),
    load: { objects: 10, sizeBytes: 100, rate: 200, writes },
    clock,
    random: seededRandom(1),
    waitMs: 0,
  };
  const prober = new Prober(options);
  await prober.fill();
  const run = async (flaw: Flaw | undefined, enough: (probes: Probe[]) => boolean) => {
    s3.flaw = flaw;
    const stop = new AbortController();
    const probes: Probe[] = [];
    await prober.run(stop.signal, (probe) => {
      probes.push(probe);
      if (enough(probes) || probes.length > 3000) stop.abort();
      clock.answered();
    });
    return probes;
  };
  const found = () =>
    Object.entries(prober.ledger.anomalies).flatMap(([anomaly, keys]) => (keys.size > 0 ? [anomaly] : []));
  return { s3, prober, run, found, bucket: options.bucket };
}

describe('the prober', () => {
  test('finds nothing wrong with a sound store, and leaves nothing in it', async () => {
    const { s3, prober, run, found } = await setUp();
    const probes = await run(undefined, ({ length }) => length >= 150);
    await prober.readBack();
    expect(found()).toEqual([]);
    expect(probes.filter((probe) => probe.failure)).toEqual([]);
    expect(prober.ledger.acknowledged).toBe(10 + probes.filter((probe) => probe.kind !== 'get').length);
    await prober.clear();
    expect([s3.objects.size, s3.buckets.size]).toEqual([0, 0]);
  });

  test.each([
    ['drops-new-objects', 'lost'],
    ['stale-reads', 'stale'],
    ['flips-bits', 'corrupt'],
    ['swaps-objects', 'corrupt'],
    ['ignores-deletes', 'resurrected'],
  ] as const)('catches a store that %s', async (flaw, anomaly) => {
    const { run, found } = await setUp();
    const probes = await run(flaw, () => found().includes(anomaly));
    expect(found()).toContain(anomaly);
    expect(probes.some((probe) => probe.failure === anomaly)).toBe(true);
  });

  test('counts an overwrite that is missing at the end as lost', async () => {
    const { prober, run, found } = await setUp({ writes: 1 });
    await run('drops-overwrites', ({ length }) => length >= 30);
    await prober.readBack();
    expect(found()).toContain('lost');
  });

  test('reads back the objects that no probe touched', async () => {
    const { s3, prober } = await setUp();
    s3.objects.delete('probe-0000007');
    s3.flaw = 'reports-data-lost';
    await prober.readBack();
    expect([...prober.ledger.anomalies.lost].sort()).toEqual(['probe-0000007', 'probe-0000009']);
  });

  test('writes a lost object anew although others cannot be read yet, and one that the store does not list', async () => {
    const { s3, prober, bucket } = await setUp();
    s3.objects.delete('probe-0000008');
    await prober.readBack();
    const lostBody = s3.objects.get('probe-0000009');
    const get = bucket.get.bind(bucket);
    bucket.get = (key) => (key < 'probe-0000008' ? Promise.reject(new Error('Its group is down.')) : get(key));
    s3.flaw = 'reports-data-lost';
    await prober.renewLost(prober.keys.filter((key) => key !== 'probe-0000008'));
    expect(s3.objects.has('probe-0000008')).toBe(true);
    expect(s3.objects.get('probe-0000009')).not.toEqual(lostBody);
    expect([...prober.ledger.anomalies.lost].sort()).toEqual(['probe-0000008', 'probe-0000009']);
  });

  test('tells objects that were only hidden from one that is gone, though the load would rewrite it', async () => {
    const { s3, prober, run } = await setUp();
    const hidden = new Map(s3.objects);
    s3.objects.clear();
    await prober.readBack();
    hidden.delete('probe-0000001');
    for (const [key, object] of hidden) s3.objects.set(key, object);
    await run(undefined, ({ length }) => length >= 100);
    await prober.readBack();
    expect(s3.objects.has('probe-0000001')).toBe(false);
    expect([...prober.ledger.anomalies.lost]).toEqual(['probe-0000001']);
    expect([...prober.ledger.anomalies.stale].sort()).toEqual([...hidden.keys()].sort());
  });

  test('counts each 503 as one failure, with no hidden retry', async () => {
    const { s3, run } = await setUp();
    const before = s3.requests;
    const probes = await run('unavailable', ({ length }) => length >= 20);
    expect(probes.map((probe) => probe.failure)).toEqual(probes.map(() => '503 ServiceUnavailable No.'));
    expect(s3.requests - before).toBe(probes.length);
  });

  test('keeps its rate against a silent store, and takes a timed-out write as unknown', async () => {
    const { prober, run, found } = await setUp({ writes: 1, timeoutMs: 300, width: 20 });
    const probes = await run('stores-but-never-answers', ({ length }) => length >= 1);
    expect(probes.length).toBe(20);
    const due = probes.map((probe) => probe.dueAt).sort((a, b) => a - b);
    expect(due.at(-1)! - due[0]!).toBeCloseTo((due.length - 1) * 5);
    expect(probes.every((probe) => probe.failure)).toBe(true);
    await prober.readBack();
    expect([prober.ledger.acknowledged, found()]).toEqual([10, []]);
  });
});

describe('the ledger', () => {
  const written = () => {
    const ledger = new Ledger();
    ledger.beginWrite('key', 'put').acknowledge();
    return ledger;
  };

  test('allows either version to a read that overlaps a write', () => {
    const ledger = written();
    const [first, second] = [ledger.beginRead('key'), ledger.beginRead('key')];
    ledger.beginWrite('key', 'put').acknowledge();
    expect([first(2), second(1), ledger.beginRead('key')(1)]).toEqual([undefined, undefined, 'stale']);
  });

  test('lets a write of unknown outcome land late, but not be undone once seen', () => {
    const ledger = written();
    ledger.beginWrite('key', 'put');
    ledger.beginWrite('key', 'put').acknowledge();
    const reads = [3, 2, 3].map((version) => ledger.beginRead('key')(version));
    expect(reads).toEqual([undefined, undefined, 'stale']);
  });

  test('keeps an object lost if only an earlier read, or a later write, shows it', () => {
    const ledger = written();
    const earlier = ledger.beginRead('key');
    ledger.beginWrite('key', 'put');
    expect([ledger.beginRead('key')('absent'), earlier(1)]).toEqual(['lost', undefined]);
    expect(ledger.beginRead('key')(2)).toBeUndefined();
    expect([ledger.anomalies.lost.size, ledger.anomalies.stale.size]).toEqual([1, 0]);
  });

  test('takes absence after a delete of unknown outcome as that delete', () => {
    const ledger = written();
    ledger.beginWrite('key', 'delete');
    expect([ledger.beginRead('key')('absent'), ledger.beginRead('key')(1)]).toEqual([undefined, 'resurrected']);
  });
});
