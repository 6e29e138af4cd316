// npm run bench -- repair-cap: what each member sends while a lost one is repaired, beside `repair.bandwidth`.
import { setTimeout as sleep } from 'node:timers/promises';
import { parseSize } from '../base/units.ts';
import type { Traffic } from './repair/sockets.ts';
import { isWhole, StockedCluster, type Stock } from './repair/stock.ts';
import { report } from './run-eris.ts';

const TOLERANCE = 0.1;
const SAMPLE_MS = 100;
const WINDOW_MS = 5000;
const KIB = 1024;

const CASES: (Stock & { cap: string })[] = [
  { layout: 'replica-3', groups: 32, objectsInGroup: 4, objectBytes: 128 * KIB, cap: '512Ki' },
  { layout: 'rs-4+2', groups: 32, objectsInGroup: 4, objectBytes: 256 * KIB, cap: '384Ki' },
  { layout: 'rs-4+1', members: 9, groups: 64, objectsInGroup: 4, objectBytes: 128 * KIB, cap: '192Ki' },
  { layout: 'mbr-4+2', groups: 32, objectsInGroup: 4, objectBytes: 256 * KIB, cap: '192Ki' },
  { layout: 'rs-4+2', groups: 32, objectsInGroup: 32, objectBytes: 4 * KIB, cap: '128Ki' },
];

type Sample = Traffic & { atMs: number };

/** The highest rate of any one member over any window. */
function peak(samples: Sample[], direction: 'sent' | 'received'): number {
  const rates = samples.flatMap((first) => {
    const last = samples.find(({ atMs }) => atMs >= first.atMs + WINDOW_MS);
    if (!last) return [];
    const seconds = (last.atMs - first.atMs) / 1000;
    return [...last[direction]].map(([id, bytes]) => (bytes - (first[direction].get(id) ?? 0)) / seconds);
  });
  if (rates.length === 0) throw new Error('The repair was over before one window had passed.');
  return Math.max(...rates);
}

for (const { cap, ...stock } of CASES) {
  await StockedCluster.use(stock, async (cluster) => {
    await cluster.setRepair({ mode: 'eager', bandwidth: cap });
    const [name, { member }] = [...cluster.running][0]!;
    await cluster.loseVolume(name);
    const samples: Sample[] = [];
    const repaired = cluster.until('the repair to end', (status, map) => {
      return isWhole(status, map) && map.groups.every(({ current }) => !current.members.includes(member.id));
    });
    do samples.push({ ...cluster.sockets.read(), atMs: performance.now() });
    while (await Promise.race([repaired, sleep(SAMPLE_MS, true)]));

    const [first, last] = [samples[0]!, samples.at(-1)!];
    const seconds = (last.atMs - first.atMs) / 1000;
    const share = (bytesPerSecond: number): number => bytesPerSecond / parseSize(cap);
    const percent = (bytesPerSecond: number): string => `${Math.round(100 * share(bytesPerSecond))}%`;
    const survivors = cluster.running.size - 1;
    const sent = peak(samples, 'sent');
    report(
      `${stock.layout} on ${survivors + 1} members, objects of ${stock.objectBytes / KIB} KiB, a cap of ${cap}, ${seconds.toFixed(1)} s`,
      `the busiest ${WINDOW_MS / 1000} s of any member sent ${percent(sent)} of the cap; survivors averaged ` +
        `${percent((last.total - first.total) / seconds / survivors)}; the most received was ${percent(peak(samples, 'received'))}`,
      `sent within ${100 * TOLERANCE}%`,
      Math.abs(share(sent) - 1) <= TOLERANCE,
    );
  });
}
