import { expect, test } from 'vitest';
import { MAP_FORMAT } from '../../../../cluster/map-codec.ts';
import { HOUR, Rig } from '../rig.ts';

const TIB = 2 ** 40;
const layoutsOf = (rig) => rig.status.layouts.map(({ name }) => name);

function running(mapFormat) {
  const target = { availability: '99.99%', durability: '99.999999999%' };
  // More groups would fail in more ways, and so change the plan too.
  const tuning = { groups: 32, groupBytes: Infinity };
  const rig = new Rig({ target, members: { min: 24, max: 40 }, storage: { size: '4Ti' } }, tuning);
  rig.newcomer = { mapFormat };
  return rig.settle();
}

test('a local code is chosen only once every member can read it', () => {
  const rig = running(undefined);
  expect(layoutsOf(rig)).toEqual([expect.stringMatching(/^rs-/)]);
  for (const member of rig.members.values()) member.mapFormat = MAP_FORMAT;
  expect(layoutsOf(rig.wait(HOUR).wait(2 * HOUR))).toEqual([expect.stringMatching(/^lrc-/)]);
});

test('its data fragments are kept as the data grows, and the status says what its repair sends', () => {
  const rig = running(MAP_FORMAT);
  for (const tib of [30, 50, 60, 64, 68, 72]) {
    rig.storedBytes = tib * TIB;
    expect(layoutsOf(rig.wait(HOUR).wait(2 * HOUR))).toEqual([expect.stringMatching(/^lrc-14\+2\+/)]);
  }
  const { predicted, memberCount } = rig.status;
  expect(memberCount).toBeGreaterThan(24);
  expect(predicted.repairBytes / ((72 * TIB) / memberCount)).toBeLessThan(12);
  expect(predicted.crossZoneRepairBytes / predicted.repairBytes).toBeLessThan(0.5);
  expect(predicted.crossZoneRepairBytes).toBeGreaterThan(0);
});
