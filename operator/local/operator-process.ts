// The operator of a local cluster, in a process of its own so that it can be killed as a pod can.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import express from 'express';
import { systemClock } from '../../base/clock.ts';
import { InputError } from '../../base/errors.ts';
import type { Log } from '../../base/log.ts';
import { createMemberClient, type MemberClient } from '../../cluster/admin-client.ts';
import { BucketReconciler, type BucketDriver } from '../buckets/reconciler.ts';
import type { Resources } from '../control/claims.ts';
import type { ControlTuning } from '../control/types.ts';
import type { Driver, ReachableInstance, PlatformState } from '../driver.ts';
import { ControlLoop } from '../loop.ts';
import type { OperatorMetrics } from '../metrics/operator-metrics.ts';
import { metricsRoute } from '../metrics/route.ts';
import { Recorder } from '../view/recorder.ts';
import { sendViews } from './view-sender.ts';
import type { LocalPlatform, ParentCalls, ToOperator, ToParent } from './messages.ts';
import { LOOPBACK } from './member-process.ts';

type Answer<Call extends keyof ParentCalls> = ReturnType<ParentCalls[Call]>;

class ParentLink {
  onPlatform: (platform: LocalPlatform) => void = () => {};
  private readonly waiting = new Map<number, { resolve: (result: unknown) => void; reject: (error: Error) => void }>();
  private lastId = 0;

  constructor() {
    process.on('message', (message: ToOperator) => {
      if ('platform' in message) return this.onPlatform(message.platform);
      const caller = this.waiting.get(message.id)!;
      this.waiting.delete(message.id);
      if (message.error === undefined) caller.resolve(message.result);
      else caller.reject(new Error(message.error));
    });
  }

  send(message: ToParent): void {
    process.send!(message, () => {});
  }

  call<Call extends keyof ParentCalls>(call: Call, ...args: Parameters<ParentCalls[Call]>): Answer<Call> {
    return new Promise<unknown>((resolve, reject) => {
      this.waiting.set(++this.lastId, { resolve, reject });
      this.send({ id: this.lastId, call, args });
    }) as Answer<Call>;
  }
}

/** Gives the platform its member clients, each kept for as long as its address and the secret are in use. */
function withContacts(
  { instances, secretFile, s3Url, ...platform }: LocalPlatform,
  clients: Map<string, MemberClient>,
): PlatformState {
  const secret = readFileSync(secretFile, 'utf8');
  const used = new Set<string>();
  const reachable = instances.map(({ ports, ...instance }): ReachableInstance => {
    if (!ports) return instance;
    const address = `${LOOPBACK}:${ports.admin}`;
    const key = `${address} ${secret}`;
    used.add(key);
    if (!clients.has(key)) clients.set(key, createMemberClient({ address, clusterId: platform.clusterId, secret }));
    return { ...instance, contact: { peerAddress: `${LOOPBACK}:${ports.peer}`, admin: clients.get(key)! } };
  });
  for (const [key, client] of clients) {
    if (!used.has(key) && clients.delete(key)) client.close();
  }
  return { ...platform, instances: reachable, entrance: { url: s3Url, secret } };
}

export async function runLocalOperator(
  log: Log,
  tuning: Partial<ControlTuning>,
  metrics: OperatorMetrics,
): Promise<void> {
  if (!process.send) throw new InputError('this command is run by `eris up`');
  process.on('disconnect', () => process.exit());
  if (!process.connected) return;
  const parent = new ParentLink();
  const clients = new Map<string, MemberClient>();
  let platform: LocalPlatform;
  const driver: Driver = {
    // Members follow an edit of the secret's file, so the operator must too.
    observe: async () => withContacts(platform, clients),
    loadMap: () => parent.call('loadMap'),
    swapMap: (bytes, version) => parent.call('swapMap', bytes, version),
    loadMemory: () => parent.call('load', 'memory.json'),
    saveMemory: (text) => parent.call('save', 'memory.json', text),
    act: (action) => parent.call('act', action),
    publish: (publication) => parent.call('publish', publication),
  };
  let resources: Resources | undefined;
  const bucketDriver: BucketDriver = {
    resources: () => resources,
    deliver: (resource, key) => parent.call('deliver', resource, key),
    publish: (status, events) => parent.call('publishBuckets', status, events),
  };
  const server = express()
    .use(metricsRoute(() => metrics.text()))
    .listen(0, LOOPBACK);
  await once(server, 'listening');
  let wake: (() => void) | undefined;
  await new Promise<void>((resolve) => {
    parent.onPlatform = ({ resources: latest, ...local }) => {
      resources = latest;
      platform = local;
      wake?.();
    };
    wake = resolve;
    parent.send({ hello: { metricsPort: (server.address() as AddressInfo).port } });
  });
  const { signal } = new AbortController();
  const monitor = metrics.monitor({ eris_cluster: platform!.clusterName }, metrics.startProber(log, signal), signal);
  metrics.leading = true;
  const recorder = new Recorder(systemClock);
  recorder.history.restore(await parent.call('load', 'history.json').catch(() => ''), systemClock.now());
  void sendViews(recorder, {
    show: (view) => parent.call('show', view),
    save: (file, text) => parent.call('save', file, text),
  });
  const onDecision = recorder.note.bind(recorder);
  const loop = new ControlLoop({
    driver,
    clock: systemClock,
    log,
    tuning,
    monitor,
    buckets: new BucketReconciler(bucketDriver, systemClock, log),
    onDecision,
    intervals: { publishMs: 50 },
  });
  wake = () => loop.wake();
  await loop.run(signal);
}
