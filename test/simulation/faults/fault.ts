import { readFact } from '../../../storage/volume/facts.ts';
import { tablesOf } from '../checks/census.ts';
import type { Cluster } from '../cluster.ts';
import type { Operators } from '../operators/operators.ts';
import type { Rng } from '../world/rng.ts';
import type { Machine } from '../world/machine.ts';

export interface FaultContext {
  readonly cluster: Cluster;
  readonly operators: Operators;
  readonly rng: Rng;
  /** The machines that a fault may touch, in a fresh random order. */
  readonly victims: () => Machine[];
  /** Runs `undo` after a random time, or when the faults end. */
  readonly undoLater: (undo: () => void) => void;
}

/** Says what it did, or nothing if it found nothing to do. */
export type Fault = (stage: FaultContext) => string | undefined;

export function onOneMachine(fault: (stage: FaultContext, machine: Machine) => string | boolean | undefined): Fault {
  return (stage) => {
    const [machine] = stage.victims();
    const detail = machine && fault(stage, machine);
    return detail ? `${machine!.name} ${detail === true ? '' : detail}` : undefined;
  };
}

export function crashForAWhile({ cluster: { fleet }, undoLater }: FaultContext, machine: Machine): void {
  fleet.crash(machine);
  undoLater(() => fleet.start(machine));
}

/** With no map on any volume and none stored, nothing shows that there ever was a cluster, and a new one is founded. */
export function someVolumeHasMap({ cluster: { fleet } }: FaultContext, except?: Machine): boolean {
  return fleet.all().some((machine) => machine !== except && readFact(tablesOf(machine.volume), 'map'));
}
