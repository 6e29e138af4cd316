import type { Command } from 'commander';
import { systemClock } from '../../base/clock.ts';
import { messageOf } from '../../base/errors.ts';
import { inParallel } from '../../base/parallel.ts';
import { timestamp } from '../../base/units.ts';
import { findCluster, withAccessOptions, type AccessOptions } from '../access/cluster-access.ts';
import type { ClusterHandle } from '../access/cluster-handle.ts';
import {
  allowedEvent,
  allowedMap,
  allowedPod,
  allowedReport,
  allowedSpec,
  allowedStatus,
} from '../diagnose/allowed.ts';
import { allowedLog } from '../diagnose/logs.ts';
import type { SourceEvent, Sources } from '../diagnose/sources.ts';
import { thisMemberSources } from '../diagnose/this-member.ts';
import { checkWritable, writeOutput } from '../output.ts';
import { readVersion } from '../version.ts';

const CONCURRENT_READS = 16;

/** A broken cluster is what this is for, so a part that fails stops nothing. The cause is not put in the file. */
async function part<Raw>(
  what: string,
  read: () => Promise<Raw> | undefined,
  allowed: (raw: Raw) => unknown,
): Promise<unknown> {
  try {
    const raw = await read();
    return raw === undefined ? undefined : await allowed(raw);
  } catch (error) {
    console.error(`Could not collect ${what}: ${messageOf(error)}`);
    return 'could not be collected';
  }
}

async function byName(names: string[], collect: (name: string) => Promise<unknown>): Promise<object> {
  const found: Record<string, unknown> = Object.fromEntries(names.map((name) => [name, undefined]));
  await inParallel(names, CONCURRENT_READS, async (name) => (found[name] = await collect(name)));
  return found;
}

/** The message stays out, but not the members that it names. */
function withMembers(event: SourceEvent, cluster: string): object {
  const words = event.message?.match(/[\w-]+/g) ?? [];
  const members = words.filter((word) => word.startsWith(cluster) && /^-\d{1,4}$/.test(word.slice(cluster.length)));
  return { ...event, members: [...new Set(members)] };
}

async function diagnosis(sources: Sources, cluster: ClusterHandle | undefined): Promise<object> {
  return {
    collectedAt: timestamp(systemClock.now()),
    versions: { eris: readVersion(), node: process.version, platform: `${process.platform}-${process.arch}` },
    spec: await part('the spec', () => sources.spec?.(), allowedSpec),
    status: await part(
      'the status',
      () => cluster?.view(),
      ({ status }) => allowedStatus(status),
    ),
    events: await part(
      'the events',
      () => sources.events?.(),
      (events) => events.map((event) => allowedEvent(withMembers(event, cluster!.name))),
    ),
    pods: await part(
      'the pods',
      () => sources.pods?.(),
      (pods) => pods.map(allowedPod),
    ),
    map: await part('the map', () => sources.map(), allowedMap),
    reports: await byName(sources.reachable, (name) =>
      part(`the report of ${name}`, () => sources.ask(name, (client) => client.report()), allowedReport),
    ),
    logs: await part(
      'the logs',
      () => sources.logs?.(),
      (logs) => byName(Object.keys(logs), (name) => part(`the log of ${name}`, logs[name]!, allowedLog)),
    ),
  };
}

async function diagnose(options: AccessOptions & { output?: string; thisMember?: boolean }): Promise<void> {
  // A pod's file system is read-only.
  const { output = options.thisMember ? '-' : 'eris-diagnosis.json' } = options;
  if (output !== '-') await checkWritable(output);
  const cluster = options.thisMember ? undefined : await findCluster(options);
  const sources = await (cluster ? cluster.sources() : thisMemberSources(options));
  const text = JSON.stringify(await diagnosis(sources, cluster), undefined, 1);
  if (sources.inPodOf) {
    console.error("Members' reports cannot be had from outside Kubernetes. For one, run:");
    console.error(`  ${sources.inPodOf('MEMBER')} diagnose --this-member > MEMBER.json`);
  }
  if (output === '-') return console.log(text);
  await writeOutput(output, `${text}\n`);
  console.log(`Wrote ${output}. It names members, nodes and zones, and no secret, bucket or object.`);
}

export function define(command: Command): void {
  withAccessOptions(command)
    .option('-o, --output <file>', 'the file, or - to print (default: eris-diagnosis.json)')
    .option('--this-member', "in a member's pod: print its report and its map")
    .action(diagnose);
}
