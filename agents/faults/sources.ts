import type { ExperimentSpec } from '../../api/experiment.ts';
import type { TestbedView } from '../../operator/testbed/testbed.ts';
import { churnScript } from './churn.ts';
import { fixedScript, type Script, scriptedFaults } from './script.ts';
import { traceFaults } from './trace.ts';

/** Every source of faults in the spec. A script can be played once. */
export function scriptsOf(spec: ExperimentSpec, view: TestbedView): Script[] {
  const plannedFaults = [...scriptedFaults(spec), ...(spec.trace ? traceFaults(spec.trace, view) : [])];
  return [fixedScript(plannedFaults), ...(spec.churn ? [churnScript(spec.churn)] : [])];
}
