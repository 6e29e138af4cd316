import { newActMemory, type ActMemory } from './act/memory.ts';
import { newObserveMemory, type ChosenWait, type ObserveMemory } from './observe/memory.ts';
import type { PassMemory } from './pass.ts';
import { newPlanMemory, type PlanMemory } from './plan/memory.ts';
import type { StatusMemory } from './status/memory.ts';

const MEMORY_FORMAT = 1;

interface BootstrapMemory {
  kept: {
    readonly format: typeof MEMORY_FORMAT;
    /** No volume held a map when the first members were asked for. */
    readonly founding?: boolean;
  };
}

/** What one pass leaves for the next: each step's part, side by side. Drivers start from `newMemory()`. */
export type ControlMemory = PassMemory &
  BootstrapMemory &
  ObserveMemory &
  ChosenWait &
  PlanMemory &
  ActMemory &
  StatusMemory;
export type Kept = ControlMemory['kept'];

export function newMemory(): ControlMemory {
  const [observe, plan, act] = [newObserveMemory(), newPlanMemory(), newActMemory()];
  return {
    kept: { format: MEMORY_FORMAT, ...observe.kept, ...plan.kept, ...act.kept, conditions: [], decisions: [] },
    working: { answers: new Map(), ...observe.working, ...plan.working, ...act.working },
  };
}

export function encodeMemory(memory: ControlMemory): string {
  return JSON.stringify(memory.kept);
}

export function decodeMemory(text: string): ControlMemory {
  const kept = JSON.parse(text) as Partial<Kept>;
  if (kept.format !== MEMORY_FORMAT) {
    throw new Error(`It has format ${kept.format}, and this version of ERIS reads format ${MEMORY_FORMAT}.`);
  }
  const fresh = newMemory();
  return { ...fresh, kept: { ...fresh.kept, ...kept } };
}
