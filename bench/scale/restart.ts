// The first pass of a new operator. It takes a process of its own, so that no cache is filled and no code is compiled.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { decodeMap, encodeMap } from '../../cluster/map-codec.ts';
import { decodeMemory, encodeMemory } from '../../operator/control/memory.ts';
import { Fleet, type Cost, type FleetOptions } from './fleet.ts';

interface Saved {
  options: FleetOptions;
  now: number;
  members: { name: string }[];
  map: string;
  memory: string;
}

const PROGRAM = fileURLToPath(import.meta.url);

export function passesAfterRestart({ options, now, members, map, memory }: Fleet, restarts: number): Cost[] {
  const saved: Saved = {
    options,
    now,
    members: [...members.values()].map((member) => ({ ...member, map: undefined })),
    map: encodeMap(map!).toString('base64'),
    memory: encodeMemory(memory),
  };
  const restart = (): string =>
    execFileSync(process.execPath, [PROGRAM], { input: JSON.stringify(saved), encoding: 'utf8' });
  return Array.from({ length: restarts }, () => JSON.parse(restart()) as Cost);
}

if (process.argv[1] === PROGRAM) {
  const saved = JSON.parse(readFileSync(0, 'utf8')) as Saved;
  const map = decodeMap(Buffer.from(saved.map, 'base64'));
  const members = new Map(saved.members.map((member) => [member.name, { ...member, map }]));
  const fleet = new Fleet(saved.options);
  Object.assign(fleet, { now: saved.now, members, map, memory: decodeMemory(saved.memory) });
  fleet.step(1000);
  console.log(JSON.stringify(fleet.costs[0]));
}
