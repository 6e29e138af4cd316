// A cluster of 1,000 members and 16,384 groups: the time of a pass, the size of what is stored, and idle traffic.
// `control` or `traffic` runs one part.
import { encodeMap } from '../cluster/map-codec.ts';
import { MAX_SLOTS, type ClusterMap } from '../cluster/map.ts';
import { encodeMemory } from '../operator/control/memory.ts';
import { report } from './run-eris.ts';
import { Fleet, timed, ZONES, type Cost } from './scale/fleet.ts';
import { passesAfterRestart } from './scale/restart.ts';
import { idleTraffic, mostPingsReceived } from './scale/traffic.ts';

const MEMBERS = 1000;
const GROUPS = 16_384;
/** The widest layouts. They share no fragments, so a change between them draws every slot anew. */
const [LAYOUT, OTHER_LAYOUT] = ['rs-13+7', 'rs-12+8'];
const FILLED = 0.35;
const PASSES = 7;
const PASS_LIMIT_MS = 1000;
/** The API server counts a ConfigMap's decoded bytes against this. Base64 lengthens only the request. */
const CONFIG_MAP_BYTES = 2 ** 20;
/** etcd's default limit on a request. */
const OBJECT_BYTES = 1.5 * 2 ** 20;

const parts = process.argv.length > 2 ? process.argv.slice(2) : ['control', 'traffic'];
const kib = (bytes: number): string => `${(bytes / 1024).toFixed(0)} KiB`;

function spread(values: number[]): string {
  const sorted = values.toSorted((a, b) => a - b);
  return `median ${sorted[sorted.length >> 1]!.toFixed(0)} ms, worst ${sorted.at(-1)!.toFixed(0)} ms`;
}

function reportPasses(what: string, costs: readonly Cost[]): void {
  const [wall, cpu] = [costs.map(({ wallMs }) => wallMs), costs.map(({ cpuMs }) => cpuMs)];
  const measured = `wall ${spread(wall)}; CPU ${spread(cpu)}; ${costs.length} passes`;
  report(what, measured, `under ${PASS_LIMIT_MS} ms`, Math.max(...wall) < PASS_LIMIT_MS);
}

function reportMap(what: string, map: ClusterMap): void {
  const [bytes, { cpuMs }] = timed(() => encodeMap(map));
  const sent = bytes.toString('base64').length;
  const moves = map.groups.filter(({ next }) => next).length;
  const retired = map.groups.flatMap((group) => group.retired ?? []).length;
  const holds = `${moves} moves and ${retired} retired placements, encoded in ${cpuMs.toFixed(0)} ms of CPU`;
  const measured = `${kib(bytes.length)}, ${kib(sent)} in base64; ${holds}`;
  const bound = `under ${kib(CONFIG_MAP_BYTES)}, and ${kib(OBJECT_BYTES)} in base64`;
  report(`Map, ${what}`, measured, bound, bytes.length < CONFIG_MAP_BYTES && sent < OBJECT_BYTES);
}

const largest = { status: 0, memory: 0 };

/** Runs passes, each after its pause, and reports their times and the map with the most placements. */
function follow(what: string, fleet: Fleet, pausesMs: number[] = Array<number>(PASSES).fill(1000)): Fleet {
  const maps = pausesMs.map((ms) => {
    const { status, memory, map } = fleet.step(ms).decision;
    largest.status = Math.max(largest.status, Buffer.byteLength(JSON.stringify(status)));
    largest.memory = Math.max(largest.memory, Buffer.byteLength(encodeMemory(memory)));
    return map!;
  });
  const extras = ({ groups }: ClusterMap): number =>
    groups.reduce((sum, { next, retired = [] }) => sum + (next ? 1 : 0) + retired.length, 0);
  reportPasses(`Pass, ${what}`, fleet.costs);
  reportMap(
    what,
    maps.reduce((most, map) => (extras(map) > extras(most) ? map : most)),
  );
  return fleet;
}

function withLostVolume(fleet: Fleet): Fleet {
  Object.assign(fleet.member('photos-1'), { down: true, volumeDestroyed: true });
  return fleet;
}

function withZoneDown(fleet: Fleet): Fleet {
  for (const member of fleet.members.values()) member.down = member.zone === ZONES[0];
  return fleet;
}

function measureControl(created: Fleet): void {
  reportPasses('Pass, making the first map', created.costs);
  const idle = follow('idle', created.fork());
  reportPasses('Pass, first after a restart', passesAfterRestart(idle, 3));

  follow('after a volume is lost, with the default repair mode', withLostVolume(idle.fork()));
  follow('after a volume is lost, with eager repair', withLostVolume(idle.fork().edit({ repair: { mode: 'eager' } })));
  const untilRepairsBegin = [1000, 1000, idle.settings.repair.afterMs, 1000, 1000, 1000, 1000];
  follow('after a zone goes down', withZoneDown(idle.fork()), untilRepairsBegin);
  follow('while all groups change layout', idle.fork().edit({ redundancy: { layout: OTHER_LAYOUT } }));
  // Movers are given the most repairs at a time when groups are small.
  follow('after a zone of an empty cluster goes down', withZoneDown(idle.fork({ filled: 0 })), untilRepairsBegin);

  report('Largest status', kib(largest.status), `under ${kib(OBJECT_BYTES)}`, largest.status < OBJECT_BYTES);
  const { memory } = largest;
  report("Largest operator's memory", kib(memory), `under ${kib(CONFIG_MAP_BYTES)}`, memory < CONFIG_MAP_BYTES);
}

async function measureTraffic(maps: ClusterMap[]): Promise<void> {
  const rows = [];
  for (const map of maps) {
    const { report: last, ...sent } = await idleTraffic(map);
    const sizes = { members: map.members.length, groups: map.groups.length, slots: last.slots.length };
    if (!last.ready || !last.slots.every(({ caughtUp }) => caughtUp)) throw new Error('The member is not healthy.');
    rows.push({ ...sizes, ...sent, mostPingsReceived: await mostPingsReceived(map) });
  }
  console.log('What one idle member sends in a second:');
  console.table(rows);
  const [small, large] = rows.slice(-2) as [(typeof rows)[0], (typeof rows)[0]];
  const peers = (large.members - 1) / (small.members - 1);
  for (const figure of ['frames', 'frameBytes', 'reportBytes', 'mostPingsReceived'] as const) {
    const power = Math.log(large[figure] / small[figure]) / Math.log(peers);
    const what = `Growth of ${figure} from ${small.members} to ${large.members} members`;
    report(what, `peers to the power of ${power.toFixed(2)}`, 'nearer 1 than 2', power < 1.5);
  }
}

console.log(`${MEMBERS} members in ${ZONES.length} zones, and ${GROUPS} groups of ${MAX_SLOTS} slots.`);
const fleet = Fleet.create({ size: MEMBERS, groups: GROUPS, layout: LAYOUT, filled: FILLED });
if (parts.includes('control')) measureControl(fleet);
if (parts.includes('traffic')) {
  const ten = Fleet.create({ size: 10, groups: 256, layout: 'rs-5+4', filled: FILLED });
  const hundred = Fleet.create({ size: 100, groups: 2048, layout: LAYOUT, filled: FILLED });
  await measureTraffic([ten.map!, hundred.map!, fleet.map!]);
}
