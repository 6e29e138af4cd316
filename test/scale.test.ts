// The sizes and counts that `npm run bench -- scale` shows, without its times.
import { describe, expect, it } from 'vitest';
import { encodeMap } from '../cluster/map-codec.ts';
import { Fleet } from '../bench/scale/fleet.ts';
import { idleTraffic, mostPingsReceived } from '../bench/scale/traffic.ts';

const MIB = 2 ** 20;
const SLOTS = 20;
const WIDEST = { layout: 'rs-13+7', filled: 0.35 };

describe('a large cluster', () => {
  it('has a map and a status that Kubernetes takes, while 16,384 groups on 1,000 members change layout', () => {
    const fleet = Fleet.create({ size: 1000, groups: 16_384, ...WIDEST });
    fleet.edit({ redundancy: { layout: 'rs-12+8' } });
    const { map, status } = fleet.step(1000).step(1000);
    expect(map!.groups.filter(({ next }) => next)).toHaveLength(2048);
    expect(map!.groups.filter(({ retired }) => retired)).toHaveLength(2048);
    expect(encodeMap(map!).length).toBeLessThan(MIB);
    expect(JSON.stringify(status).length).toBeLessThan(MIB);
  });

  it('costs an idle member two frames a second for each peer, and pings no member much more than another', async () => {
    const peers = 119;
    const map = Fleet.create({ size: peers + 1, groups: 512, ...WIDEST }).map!;
    const { links, frames, pulls, report } = await idleTraffic(map);
    expect(report.ready).toBe(true);
    expect(report.slots.filter(({ caughtUp }) => caughtUp)).toHaveLength(report.slots.length);
    expect(links).toBe(peers);
    expect(pulls).toBeGreaterThan(SLOTS);
    expect(frames).toBeLessThanOrEqual(2 * peers + SLOTS);
    expect(await mostPingsReceived(map)).toBeLessThan(peers / 2);
  });
});
