import { lastCommit, readFact } from '../../../storage/volume/facts.ts';
import { storedMap } from '../../../storage/volume/map-store.ts';
import { CURSORS, FACTS, RECORDS } from '../../../storage/volume/schema.ts';
import { CORRUPT, unlessCorrupt } from '../../../storage/volume/tables.ts';
import { tablesOf } from '../checks/census.ts';
import { isBearable } from '../checks/tolerance.ts';
import type { Rng } from '../world/rng.ts';
import type { Machine } from '../world/machine.ts';
import { UNREADABLE, Volume } from '../world/volume.ts';
import { Violation } from '../world/world.ts';
import { crashForAWhile, onOneMachine, someVolumeHasMap, type Fault, type FaultContext } from './fault.ts';

/** Books the cost of leaving the machine with `left`, unless the scenario cannot bear it. */
function afford({ cluster }: FaultContext, machine: Machine, left: Volume | undefined): boolean {
  const { tolerance, scenario, world } = cluster;
  if (!machine.id) return false;
  const cost = tolerance.assess(cluster.map, machine, left);
  if (!isBearable(cost) && !scenario.reckless) return false;
  if (!isBearable(cost)) world.count('fault.beyond-tolerance');
  tolerance.charge(cost, world.timeline.now);
  if (!left) tolerance.destroyed.add(machine.id);
  return true;
}

function corrupt(stage: FaultContext, machine: Machine, change: (volume: Volume) => void): boolean {
  const left = machine.volume.snapshot();
  change(left);
  if (!afford(stage, machine, left)) return false;
  change(machine.volume);
  return true;
}

function withFlippedBit(rng: Rng, bytes: Buffer): Buffer {
  const flipped = Buffer.from(bytes);
  if (flipped.length > 0) flipped[rng.below(flipped.length)]! ^= 1 << rng.below(8);
  return flipped;
}

function corruptFile(
  stage: FaultContext,
  machine: Machine,
  corrupted: (bytes: Buffer) => Buffer | undefined,
): string | false {
  const { files } = machine.volume;
  // A file that is not in the index yet may be about to be acknowledged, which no census could see.
  const index = machine.volume.allRows().map(([, row]) => row);
  const [name] = stage.rng.shuffle(files.keys()).filter((file) => index.some((row) => row.includes(file)));
  if (!name) return false;
  const bytes = corrupted(files.get(name)!);
  return corrupt(stage, machine, (volume) => volume.setFile(name, bytes)) && name;
}

/** A peer that will answer the restored volume's first question, and whose cursor is beyond it. */
function witnessOf({ victims, cluster }: FaultContext, machine: Machine, snapshot: Volume): Machine | undefined {
  const tables = tablesOf(snapshot);
  const asked = storedMap(tables)?.members.filter(({ gone }) => !gone) ?? [];
  return victims().find(({ id, life, volume }) => {
    if (id === machine.id || !asked.some((member) => member.id === id)) return false;
    const cursor = unlessCorrupt(tablesOf(volume).get(CURSORS, machine.id!));
    const awake = life?.member && life.process.frozenUntil < cluster.world.timeline.now;
    return awake && cursor && cursor.commit > lastCommit(tables);
  });
}

/** The design promises to notice a rollback only if a reachable peer can see it, so one is kept reachable. */
function restore(stage: FaultContext, machine: Machine, snapshot: Volume): void {
  const { world, fleet, wire } = stage.cluster;
  const usable = readFact(tablesOf(snapshot), 'identity')?.memberId === machine.id && fleet.machines.has(machine.name);
  const quiet = fleet.all().every(({ exempt }) => !exempt) && !machine.conditions.refusesWrites;
  const witness =
    usable && quiet && machine.conditions.capacityBytes > 2 * snapshot.usedBytes && witnessOf(stage, machine, snapshot);
  if (!witness || !afford(stage, machine, undefined)) return;
  world.count('fault.snapshot-restored');
  world.trace?.('fault', `${machine.name} is restored from its snapshot, as ${witness.name} can tell`);
  const pair = [machine.name, witness.name];
  machine.exempt = witness.exempt = true;
  wire.spares = ({ kind, from, to }) => kind === 'cursorOn' && pair.includes(from) && pair.includes(to);
  fleet.crash(machine);
  machine.volume = snapshot;
  fleet.start(machine);
  const noticed = world.until(() => !!readFact(tablesOf(snapshot), 'rolledBack'), 20_000, 5);
  world.spawn(
    noticed.then((inTime) => {
      if (!inTime) throw new Violation('rollback', `${machine.name} did not notice that it was rolled back.`);
      machine.exempt = witness.exempt = false;
      wire.spares = undefined;
    }),
  );
}

export const VOLUME_FAULTS = {
  'slow-disk': onOneMachine(({ cluster, rng, undoLater }, { conditions }) => {
    conditions.latencyMs = rng.spread(5, 40);
    undoLater(() => (conditions.latencyMs = cluster.scenario.disk.latencyMs));
    return true;
  }),

  'full-disk': onOneMachine(({ cluster, rng, undoLater }, { conditions, volume }) => {
    conditions.capacityBytes = Math.ceil(volume.usedBytes * rng.pick([1, 1.02, 1.08, 1.2]));
    undoLater(() => (conditions.capacityBytes = cluster.scenario.disk.capacityBytes));
    return true;
  }),

  'refusing-disk': onOneMachine(({ undoLater }, { conditions }) => {
    undoLater(() => (conditions.refusesWrites = false));
    return (conditions.refusesWrites = true);
  }),

  'file-rot': onOneMachine((stage, machine) =>
    corruptFile(stage, machine, (bytes) =>
      stage.rng.chance(0.8) ? withFlippedBit(stage.rng, bytes) : bytes.subarray(0, stage.rng.below(bytes.length)),
    ),
  ),

  'file-missing': onOneMachine((stage, machine) => corruptFile(stage, machine, () => undefined)),

  'bad-sector': onOneMachine((stage, machine) => corruptFile(stage, machine, () => UNREADABLE)),

  'io-errors': onOneMachine(({ rng, undoLater }, { conditions }) => {
    conditions.ioErrors = rng.pick([0.05, 0.3, 1]);
    undoLater(() => (conditions.ioErrors = 0));
    return true;
  }),

  'index-rot': onOneMachine((stage, machine) => {
    const { rng } = stage;
    const all = machine.volume.allRows();
    const records = all.filter(([key]) => key[0] === RECORDS.tag);
    if (all.length === 0) return false;
    const [key, value] = rng.pick(records.length > 0 && rng.chance(0.3) ? records : all);
    // A volume that loses both copies of a fact refuses to start, and a person must replace it.
    const isSound = (copy: string): boolean => tablesOf(machine.volume).get(FACTS, copy + key.slice(2)) !== CORRUPT;
    if (key[0] === FACTS.tag && !(isSound('0') && isSound('1'))) return false;
    const flipped = withFlippedBit(rng, value);
    return corrupt(stage, machine, (volume) => volume.setRow(key, flipped)) && JSON.stringify(key);
  }),

  wipe: onOneMachine((stage, machine) => {
    if (!stage.cluster.platform.stored && !someVolumeHasMap(stage, machine)) return false;
    if (!afford(stage, machine, undefined)) return false;
    crashForAWhile(stage, machine);
    Object.assign(machine, { volume: new Volume(), id: undefined, volumeDestroyed: stage.rng.chance(0.7) });
    stage.cluster.platform.changed();
    return true;
  }),

  rollback: onOneMachine((stage, machine) => {
    const snapshot = machine.volume.snapshot();
    stage.undoLater(() => restore(stage, machine, snapshot));
    return 'has a snapshot taken';
  }),
} satisfies Record<string, Fault>;
