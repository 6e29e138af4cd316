import type { Check, Consistency, ExperimentStatus, FaultReport } from '../../api/experiment-status.ts';
import type { ExperimentSpec } from '../../api/experiment.ts';
import { formatDuration, formatPercent, parseDuration, parsePercent } from '../../base/units.ts';
import { counted } from '../../model/planner/words.ts';
import { requestsToConfirm } from './statistics.ts';

const nameOf = ({ type, atSeconds }: FaultReport): string => `${type} at ${formatDuration(atSeconds * 1000)}`;

function linearizable({ keys, requests, violated, undecided }: Consistency): Check {
  const name = 'linearizable';
  const ofAll = `of ${counted(keys, 'key')}`;
  if (violated > 0) return { name, passed: false, detail: `no order explains the requests to ${violated} ${ofAll}` };
  if (requests === 0) return { name, passed: false, unknown: true, detail: 'no racing request was answered' };
  if (undecided > 0) {
    const detail = `the search reached its limit on ${undecided} ${ofAll}: lower consistency.clients`;
    return { name, passed: false, unknown: true, detail };
  }
  return { name, passed: true, detail: `one order explains the requests to each ${ofAll}` };
}

/** `faults` is all of them, and the status may list fewer. */
export function checksOf(
  spec: ExperimentSpec,
  status: ExperimentStatus,
  faults: readonly FaultReport[],
  toCome: number,
): Check[] {
  const { corrupt = 0, stale = 0, resurrected = 0 } = status.objects ?? {};
  // The prober may have replaced a lost object before it read it.
  const lost = Math.max(status.objects?.lost ?? 0, status.loss?.listedByCluster ?? 0);
  const { injected = 0, heldBack = 0, unrepaired = 0, deferred = 0 } = status.faultCounts ?? {};
  const { availability, repairWithin, lostObjects } = spec.expect;
  const troubled = faults.find(({ notInjected, notLifted }) => notInjected ?? notLifted);
  const tally = [
    `${counted(injected, 'fault')} injected`,
    ...(heldBack > 0 ? [`${heldBack} held back as unsafe`] : []),
    ...(toCome > 0 ? [`the run ended with ${toCome} still to come`] : []),
  ];
  const checks: Check[] = [
    {
      name: 'faults',
      passed: !troubled && toCome === 0 && (injected > 0 || heldBack === 0),
      detail: troubled
        ? `${nameOf(troubled)} was not ${troubled.notInjected ? 'injected' : 'lifted'}. ${troubled.notInjected ?? troubled.notLifted}`
        : tally.join(', and '),
    },
    {
      name: 'lostObjects',
      passed: lost <= lostObjects,
      detail: `${counted(lost, 'object')} lost, of ${lostObjects} allowed`,
    },
    {
      name: 'consistency',
      passed: corrupt + stale + resurrected === 0,
      detail: `${corrupt} corrupt, ${stale} stale and ${resurrected} resurrected`,
    },
  ];
  const unmeasured = faults.find(({ notMeasured }) => notMeasured);
  if (unrepaired > 0) {
    checks.push({
      name: 'repaired',
      passed: false,
      detail: `${counted(unrepaired, 'repair')} not proved when the run ended`,
    });
  } else if (!unmeasured) {
    const detail = `no repair is left open${deferred > 0 ? `, but for ${deferred} that the cluster defers` : ''}`;
    checks.push({ name: 'repaired', passed: true, detail });
  }
  if (status.consistency) checks.push(linearizable(status.consistency));
  if (availability) {
    const served = status.availability ?? 0;
    const detail = `${status.availability === undefined ? 'no request' : formatPercent(served)} served, of ${availability} expected`;
    checks.push({ name: 'availability', passed: served >= parsePercent(availability), detail });
  }
  if (repairWithin && unmeasured) {
    const detail = `${nameOf(unmeasured)} was not measured: ${unmeasured.notMeasured}`;
    checks.push({ name: 'repairWithin', passed: false, unknown: true, detail });
  } else if (repairWithin) {
    const longestMs = 1000 * faults.reduce((most, { repairSeconds = 0 }) => Math.max(most, repairSeconds), 0);
    const passed = unrepaired + deferred === 0 && longestMs <= parseDuration(repairWithin);
    const longest = unrepaired > 0 ? 'did not end' : deferred > 0 ? 'is deferred' : `took ${formatDuration(longestMs)}`;
    checks.push({ name: 'repairWithin', passed, detail: `the longest repair ${longest}, of ${repairWithin} allowed` });
  }
  return checks;
}

/** A run that was cut short can show a failure, but not its absence. Only objects that were read back are known sound. */
export function afterAbort(check: Check, isReadBack: boolean): Check {
  const needsReadBack = check.name === 'lostObjects' || check.name === 'consistency';
  if (!check.passed || (needsReadBack && isReadBack)) return check;
  const detail = needsReadBack ? 'the objects were not read back' : 'the run was cut short';
  return { name: check.name, passed: false, unknown: true, detail };
}

/** Says so if the run met an availability figure, but had too few requests to prove it. */
export function shortRunNote(status: ExperimentStatus, unavailability: number, whose: string): string[] {
  const { availability, availabilityInterval, requests } = status;
  const figure = 1 - unavailability;
  if (availability === undefined || availability < figure || availabilityInterval!.low >= figure) return [];
  const fewest = unavailability > 0 ? requestsToConfirm(unavailability) : undefined;
  const needed =
    fewest === undefined
      ? 'no number can'
      : requests!.sent < fewest
        ? `even with no failure that takes ${fewest.toLocaleString('en')}`
        : `with ${requests!.failed.toLocaleString('en')} failed that takes more`;
  const sent = `it sent ${requests!.sent.toLocaleString('en')} requests`;
  return [`The run is too short to confirm ${whose} of ${formatPercent(figure)}: ${sent}, and ${needed}.`];
}
