// How many members a request asks, and how often.
import { expect, test } from 'vitest';
import { BLOCK, bytes, eventually, Rig } from './rig.ts';

const NEVER = new Promise(() => {});
const CLIENT = 4;
const SMALL = 300;
/** A ping that meets a new epoch passes the map on. */
const BACKGROUND = ['ping', 'getMap', 'putMap', 'changes', 'cursorOn', 'versions'];

/** The member that serves the client holds no slot, so each of its calls shows. */
async function started(stragglerMs = 600_000) {
  const tuning = { stragglerMs, slowPeerMs: 600_000, callTimeoutMs: 600_000 };
  const rig = await Rig.start({ members: 5, slots: 4, layout: 'rs-2+2', tuning });
  const store = async (body: Buffer) => {
    await rig.put('key', body);
    await eventually(async () => [await rig.total('objects'), await rig.total('missing')]).toEqual([4, 0]);
    rig.calls.length = 0;
  };
  const made = () =>
    rig.calls.filter(({ from, name }) => from === CLIENT && !BACKGROUND.includes(name)).map(({ name }) => name);
  return { rig, store, made };
}

test('a small object comes with the votes of a bare majority', async () => {
  const { rig, store, made } = await started();
  await store(bytes(SMALL));
  expect(await rig.get('key', CLIENT)).toEqual(bytes(SMALL));
  expect(made()).toEqual(['lookup', 'lookup', 'lookup']);
  expect(await rig.get('key', CLIENT, { start: 140, end: 160 })).toEqual(bytes(SMALL).subarray(140, 160));
});

test('the fragment that a slot sends of an older version of the same size is not used', async () => {
  const { rig, store } = await started(250);
  await store(bytes(SMALL, 1));
  rig.drop = ({ from, to }) => from === 0 || to === 0;
  await rig.put('key', bytes(SMALL, 2), 1);
  rig.drop = ({ from }) => from === 0;
  expect(await rig.get('key', CLIENT)).toEqual(bytes(SMALL, 2));
});

test.each(['fails', 'stays silent'])('the other slots are asked when one of the first %s', async (fault) => {
  const { rig, store } = await started(fault === 'fails' ? 600_000 : 250);
  await store(bytes(SMALL));
  if (fault === 'fails') rig.drop = ({ to }) => to === 0;
  else rig.delay = ({ to }) => to === 0 && NEVER;
  expect(await rig.get('key', CLIENT)).toEqual(bytes(SMALL));
});

test('only a read of more stripes than are held at once pins its fragments', async () => {
  const { rig, store, made } = await started();
  await store(bytes(10 * BLOCK));
  await rig.get('key', CLIENT, { start: 0, end: 8 * BLOCK });
  expect(made()).not.toContain('pin');
  await rig.get('key', CLIENT);
  expect(made()).toContain('pin');
});

test('a write asks each slot twice, and commits only once its data is synced', async () => {
  const { rig, store, made } = await started();
  await store(bytes(SMALL, 1));
  let sync!: () => void;
  const synced = new Promise<void>((resolve) => (sync = resolve));
  rig.delay = ({ name }) => name === 'stage' && synced;
  const written = rig.put('key', bytes(SMALL, 2), CLIENT);
  await eventually(made).toEqual(Array(4).fill('stage'));
  sync();
  await written;
  expect(made()).toEqual([...Array(4).fill('stage'), ...Array(4).fill('commit')]);
  expect(await rig.get('key', CLIENT)).toEqual(bytes(SMALL, 2));
});

test('while a repair paces itself by look-ups, writes make some', async () => {
  const { rig } = await started();
  const { stats } = rig.member(CLIENT).context.peers;
  stats.takeQueueing();
  for (let puts = 0; puts < 10; puts++) await rig.put('key', bytes(SMALL), CLIENT);
  expect(stats.takeQueueing().lookups).toBe(21);
});

test('during a repair, a read asks only slots that stay, and writes nothing', async () => {
  const { rig, store, made } = await started();
  await store(bytes(SMALL));
  await rig.start(5);
  await rig.publish({ members: [...rig.map.members, { id: rig.ids[5], name: 'm5', zone: 'a' }] });
  await rig.destroy(3);
  rig.delay = ({ name }) => name === 'scanGeneration' && NEVER;
  await rig.beginMove('rs-2+2', [0, 1, 2, 5]);
  expect(await rig.get('key', CLIENT)).toEqual(bytes(SMALL));
  expect(made()).toEqual(['lookup', 'lookup', 'lookup']);
});
