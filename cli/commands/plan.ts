import type { Command } from 'commander';
import { formatDuration, formatPercentComplement, formatSize, YEAR_MS } from '../../base/units.ts';
import {
  counted,
  describeCause,
  describeLayouts,
  describeRepair,
  describeShortfalls,
  describeTraffic,
  formatFigure,
  largestCause,
} from '../../model/planner/words.ts';
import { sum } from '../../model/math/binomial.ts';
import { settingsFor } from '../../model/planner/classes.ts';
import { plannedBytes } from '../../model/planner/sizing.ts';
import { proposalFor, type ClassProposal, type Proposal, type Topology } from '../../model/planner/proposal.ts';
import type { Option, PlanRequest } from '../../model/planner/types.ts';
import type { Rates } from '../../model/types.ts';
import { scrubBytesPerSecond } from '../../cluster/scrub.ts';
import type { ClusterSettings } from '../../cluster/settings.ts';
import type { Policy } from '../../model/policy.ts';
import { columns } from '../columns.ts';
import { EXIT_FAILED } from '../exit-codes.ts';
import { addTopologyFlags } from '../flags.ts';
import { readCluster } from '../input.ts';

function scrubRateOf({ storage }: ClusterSettings, policy: Policy): number {
  return scrubBytesPerSecond(storage.sizeBytes, policy.scrubBytesPerSecond);
}

function optionJson({ members, layouts, overhead, policy, predicted, shortfalls }: Option): object {
  return {
    members,
    layouts: layouts.map(({ layout, groups, witnesses }) => ({ name: layout, groups, witnesses })),
    overhead,
    repair: { mode: policy.deferral?.mode ?? 'eager', deferredSlots: predicted.deferredSlots },
    placement: { strategy: policy.strategy },
    predicted: {
      availability: 1 - predicted.unavailability,
      unavailability: predicted.unavailability,
      routingUnavailability: predicted.routingUnavailability,
      annualLossProbability: predicted.annualLossProbability,
      meanYearsToDataLoss: predicted.meanYearsToDataLoss,
      repairSeconds: predicted.repairMs / 1000,
      repairBytes: predicted.repairBytes,
      crossZoneRepairBytes: predicted.crossZoneRepairBytes,
      survives: predicted.survives,
      causes: predicted.causes,
    },
    targetMet: shortfalls.length === 0,
    shortfalls,
  };
}

function ratesJson({ volumeLifetimeMs, memberOutage, zoneOutage, repairBytesPerSecond }: Rates): object {
  return {
    volumeLifetimeYears: volumeLifetimeMs / YEAR_MS,
    outagesPerYear: YEAR_MS / memberOutage.everyMs,
    outageSeconds: memberOutage.lastsMs / 1000,
    ...(zoneOutage && {
      zoneOutagesPerYear: YEAR_MS / zoneOutage.everyMs,
      zoneOutageSeconds: zoneOutage.lastsMs / 1000,
    }),
    repairBytesPerSecond,
  };
}

function countsOf({ zones, locations = [] }: PlanRequest): Topology {
  const distinct = (field: 'rack' | 'node'): number => new Set(locations.flatMap((each) => each[field] ?? [])).size;
  return { zones: zones!.length, racks: distinct('rack') || zones!.length, nodes: distinct('node') || undefined };
}

function json({ request, plan, remedy, runnersUp, threeCopies, buckets }: Proposal, names: readonly string[]): object {
  return {
    ...optionJson(plan),
    scrubBytesPerSecond: scrubRateOf(request.settings, plan.policy),
    explanation: plan.explanation,
    remedy,
    plannedFor: {
      ...ratesJson(request.rates),
      storedBytes: request.settings.capacityBytes ?? 0,
      ...countsOf(request),
    },
    runnersUp: runnersUp.map((option) => ({ ...optionJson(option), whyNot: option.whyNot })),
    threeCopies: optionJson(threeCopies),
    buckets: buckets.map((bucket, index) => ({
      name: names[index],
      storedBytes: plannedBytes(bucket.request),
      ...optionJson(bucket.plan),
      explanation: bucket.plan.explanation,
      remedy: bucket.remedy,
    })),
  };
}

function figures({ request: { settings }, plan }: Proposal): string[] {
  const { target, capacityBytes, storage } = settings;
  const { predicted } = plan;
  const asked = <T>(value: T | undefined, format: (value: T) => string): string =>
    value === undefined ? '' : `asked: ${format(value)}`;
  const down = ({ members, zones }: typeof target.survive): string =>
    `${counted(members, 'member')}, or ${counted(zones, 'zone')}`;
  const raw = capacityBytes ? `, ${formatSize(capacityBytes * plan.overhead)} for ${formatSize(capacityBytes)}` : '';
  const repair = Number.isFinite(predicted.repairMs) ? formatDuration(predicted.repairMs) : 'never catches up';
  return columns([
    ['Members', `${plan.members} of ${formatSize(storage.sizeBytes)}`],
    ['Layout', describeLayouts(plan.layouts)],
    ['Placement', plan.policy.strategy],
    ['Raw bytes', `${plan.overhead.toFixed(2)} per byte${raw}`],
    [
      'Availability',
      formatPercentComplement(predicted.unavailability),
      asked(target.unavailability, formatPercentComplement),
    ],
    [
      'Loss of an object',
      `${formatFigure(predicted.annualLossProbability)} a year`,
      asked(target.annualLossProbability, formatFigure),
    ],
    [
      'Time to any loss',
      formatDuration(predicted.meanYearsToDataLoss * YEAR_MS),
      asked(target.meanTimeToDataLossMs, formatDuration),
    ],
    ['Serves without', down(predicted.survives), asked(target.survive, down)],
    ['Scrub', `${formatSize(scrubRateOf(settings, plan.policy))} a second on a full volume`],
    ['Repair starts', describeRepair(plan.policy, predicted.deferredSlots)],
    ['Repair of a volume', capacityBytes ? `${repair}, and ${describeTraffic(predicted)}` : repair],
  ]);
}

/** The largest loss first. */
function causes({ plan: { predicted } }: Proposal): string[] {
  const figure = (value: number): string => (value > 0 ? formatFigure(value) : '-');
  const rows = predicted.causes.map(({ cause, annualLossProbability, unavailability }) => [
    describeCause(cause),
    figure(annualLossProbability),
    figure(unavailability),
  ]);
  const largest = describeCause(largestCause(predicted, 'annualLossProbability'));
  return [
    `The largest risk of loss is from ${largest}.`,
    ...columns([['Cause', 'Loss a year', 'Unavailability'], ...rows]),
  ];
}

function assumptions({ request }: Proposal): string[] {
  const { settings, rates } = request;
  const { zones, racks, nodes } = countsOf(request);
  const site = `${counted(zones!, 'zone')}, ${counted(racks!, 'rack')} and ${nodes ? counted(nodes, 'node') : 'a node for each member'}`;
  const outage = ({ everyMs, lastsMs }: Rates['memberOutage']): string =>
    `is down for ${formatDuration(lastsMs)} every ${formatDuration(everyMs)}`;
  const zone = rates.zoneOutage ? `, and a zone ${outage(rates.zoneOutage)}` : '';
  return [
    `Planned for ${site}, where a volume lasts ${formatDuration(rates.volumeLifetimeMs)} and a member ${outage(rates.memberOutage)}${zone}.`,
    ...(settings.failureModel.learn
      ? ["These are pessimistic bounds on the spec's figures, and tighten as the cluster learns."]
      : []),
    settings.failureModel.bursts
      ? `The hardware is ${settings.failureModel.hardware}, and a replacement takes ${formatDuration(rates.replacementMs)}.`
      : 'failureModel.bursts is none, so failures that take several nodes at once are left out.',
    ...(settings.capacityBytes || request.others?.some(({ bytes }) => bytes > 0)
      ? []
      : ['The spec has no capacity, so this is for an empty cluster. More data takes longer to repair.']),
  ];
}

function byBucket(proposal: Proposal, names: readonly string[]): string[] {
  if (names.length === 0) return [];
  const rawBytes = ({ request, plan }: ClassProposal): number => plannedBytes(request) * plan.overhead;
  const row = (name: string, each: ClassProposal): string[] => [
    name,
    formatSize(plannedBytes(each.request)),
    describeLayouts(each.plan.layouts),
    `${formatSize(rawBytes(each))}, ${each.plan.overhead.toFixed(2)}x`,
    formatFigure(each.plan.predicted.annualLossProbability),
    formatPercentComplement(each.plan.predicted.unavailability),
  ];
  const all = [...proposal.buckets, proposal];
  const stored = sum(all.map(({ request }) => plannedBytes(request)));
  return [
    'Each bucket with a target is planned for its quota. The figures above are for all the others.',
    ...columns([
      ['Bucket', 'Stored', 'Layout', 'Raw bytes', 'Loss a year', 'Availability'],
      ...all.map((each, index) => row(names[index] ?? 'All others', each)),
      ['Together', formatSize(stored), '', formatSize(sum(all.map(rawBytes)))],
    ]),
    ...proposal.buckets.flatMap(({ plan, remedy }, index) =>
      plan.targetMet ? [] : `${names[index]}: ${plan.explanation}${remedy ? ` To meet it, ${remedy}.` : ''}`,
    ),
  ];
}

function besideThreeCopies({ request, plan, threeCopies }: Proposal): string[] {
  // A plan is not compared with its own layout.
  if (plan.layouts.every(({ layout }) => layout === 'replica-3')) return [];
  const saving = Math.round(100 * (1 - plan.overhead / threeCopies.overhead));
  const comparison = saving === 0 ? 'as many' : `${Math.abs(saving)}% ${saving > 0 ? 'fewer' : 'more'}`;
  const verdict = threeCopies.shortfalls.length > 0 ? describeShortfalls(threeCopies, request) : 'meets the target';
  const members = counted(threeCopies.members, 'member');
  return [
    `Three copies would take ${members} and 3 raw bytes per byte; this plan stores ${comparison}.`,
    `On ${members}, that layout ${verdict}.`,
  ];
}

function text(proposal: Proposal, names: readonly string[]): string {
  const { plan, remedy, runnersUp } = proposal;
  const rows = runnersUp.map((option) => [
    counted(option.members, 'member'),
    describeLayouts(option.layouts),
    `${option.overhead.toFixed(2)}x`,
    option.whyNot,
  ]);
  return [
    [plan.explanation, ...(remedy ? [`To meet it, ${remedy}.`] : [])],
    figures(proposal),
    byBucket(proposal, names),
    causes(proposal),
    rows.length > 0 ? ['Runners-up:', ...columns(rows)] : [],
    besideThreeCopies(proposal),
    assumptions(proposal),
  ]
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join('\n'))
    .join('\n\n');
}

export function define(command: Command): void {
  addTopologyFlags(command.argument('<file>', 'a manifest with one ErisCluster, and any ErisBuckets'))
    .option('--json', 'print JSON')
    .action(async (file: string, options: Topology & { json?: boolean }) => {
      const { settings, buckets } = await readCluster(file);
      const classes = buckets.map((bucket) => ({
        settings: settingsFor(settings, bucket),
        storedBytes: bucket.quotaBytes ?? 0,
        owner: bucket.owner,
      }));
      const [proposal, names] = [proposalFor(settings, options, classes), buckets.map(({ name }) => name)];
      console.log(options.json ? JSON.stringify(json(proposal, names), undefined, 2) : text(proposal, names));
      if ([proposal, ...proposal.buckets].some(({ plan }) => !plan.targetMet)) process.exitCode = EXIT_FAILED;
    });
}
