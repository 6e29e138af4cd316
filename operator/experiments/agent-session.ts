import { sleep } from '../../base/clock.ts';
import { InputError, messageOf } from '../../base/errors.ts';
import { AGENT_PORT, type Answer, type QueuedCall, testbedToken } from '../testbed/agent-config.ts';
import { answerCall } from '../testbed/answers.ts';
import type { ExperimentStatus } from '../../api/experiment-status.ts';
import type { InjectedFailures, StoreDriver, TestbedDriver, TestbedView } from '../testbed/testbed.ts';
import { CLAIMS, keyOf, type Pod, PODS, type Ref, SECRETS, secretValue } from '../../kube/kinds.ts';
import { addressOf } from '../kubernetes/members/admin-clients.ts';
import type { Operator } from '../kubernetes/context.ts';
import { credentialsIn } from '../kubernetes/credentials/identity.ts';
import { podNameOf } from '../kubernetes/names.ts';
import { chaosInjector } from './chaos-mesh.ts';
import { AGENT_ANNOTATIONS, sharedSecretOf } from './objects.ts';

const POST_TIMEOUT_MS = 15_000;
const RETRY_MS = 500;
const EXIT_KILLED = 137;

/** What the experiments need of the clusters that this operator manages. */
export interface Clusters {
  view(cluster: Ref): Promise<TestbedView | undefined>;
  noteInjected(cluster: Ref, injected: InjectedFailures | undefined): void;
}

interface SessionOptions {
  operator: Operator;
  clusters: Clusters;
  cluster: Required<Ref>;
  pod: Pod;
  /** Set if the experiment is on another store. */
  store?: StoreDriver;
  publish: (status: ExperimentStatus) => Promise<void>;
}

/** Fetches one agent pod's calls and carries them out, so that the pod needs no rights of its own. */
export class AgentSession {
  readonly podUid: string | undefined;
  /** When the agent last answered, on the clock's `elapsed`. */
  heardAt: number;
  lastError: string | undefined;
  readonly #options: SessionOptions;
  readonly #stopping = new AbortController();
  readonly #running: Promise<void>;
  #token: string | undefined;
  #noted: Promise<unknown> | undefined;
  #hasVerdict = false;

  constructor(options: SessionOptions) {
    const { operator, clusters, cluster, pod } = options;
    this.#options = options;
    this.podUid = pod.metadata.uid;
    this.heardAt = operator.host.clock.elapsed();
    const injected = pod.metadata.annotations?.[AGENT_ANNOTATIONS.injected];
    if (injected) clusters.noteInjected(cluster, JSON.parse(injected) as InjectedFailures);
    this.#running = this.#run();
  }

  stop(): Promise<void> {
    this.#stopping.abort();
    return this.#running;
  }

  async #run(): Promise<void> {
    const { clock, random } = this.#options.operator.host;
    const { signal } = this.#stopping;
    const route = `calls/${random.bytes(8).toString('hex')}`;
    let answered = false;
    while (!signal.aborted) {
      try {
        for (const letter of await this.#post<QueuedCall[]>(route, {})) void this.#serve(letter);
        this.heardAt = clock.elapsed();
        answered = true;
      } catch (error) {
        if (signal.aborted) return;
        // An agent does not listen while it starts, and exits after its verdict.
        // The controller ends a run whose agent stays silent.
        if (answered && !this.#hasVerdict) this.#warn('An agent stopped answering')(error);
        answered = false;
        this.lastError = messageOf(error);
        await sleep(clock, RETRY_MS, signal);
      }
    }
  }

  async #serve({ id, call }: QueuedCall): Promise<void> {
    const { operator, cluster, pod, store } = this.#options;
    const publish = async (status: ExperimentStatus): Promise<void> => {
      await this.#options.publish(status);
      if (status.verdict) this.#hasVerdict = true;
    };
    const { name, uid } = pod.metadata.ownerReferences![0]!;
    const chaos = chaosInjector(
      { client: operator.client, clock: operator.host.clock },
      { namespace: cluster.namespace, name, uid },
      cluster.name,
    );
    let mustDie = false;
    let answer: Answer;
    try {
      const driver = store ?? { ...this.#driver(), killOperator: async () => void (mustDie = true) };
      answer = { id, value: await answerCall({ driver, publish, chaos }, call) };
      await this.#noted;
    } catch (error) {
      answer = { id, error: messageOf(error), refused: error instanceof InputError };
    }
    await this.#post('answers', answer).catch(this.#warn('An answer did not reach the agent'));
    // Exits as in a crash, without releasing the lease. A container's first process cannot send itself SIGKILL.
    if (mustDie) process.exit(EXIT_KILLED);
  }

  #warn(message: string): (error: unknown) => void {
    const { operator, cluster } = this.#options;
    return (error) => operator.host.log.warn({ cluster: keyOf(cluster), error: messageOf(error) }, message);
  }

  #driver(): Omit<TestbedDriver, 'killOperator'> {
    const { operator, clusters, cluster, pod } = this.#options;
    const { client } = operator;
    const { namespace } = cluster;
    const kill = async (member: string, instance = ''): Promise<void> => {
      const [uid] = instance.split(' ');
      if (uid) await client.delete(PODS, { namespace, name: podNameOf(member), uid }, { gracePeriodSeconds: 0 });
      else throw new InputError(`The pod of ${member} must be identified first.`);
    };
    return {
      async view() {
        const view = await clusters.view(cluster);
        if (!view) throw new Error(`The operator has not taken up the ErisCluster ${cluster.name}.`);
        return view;
      },
      noteInjected: (injected) => {
        clusters.noteInjected(cluster, injected);
        const annotations = { [AGENT_ANNOTATIONS.injected]: JSON.stringify(injected) };
        this.#noted = client
          .patch(PODS, pod.metadata, { metadata: { annotations } })
          .catch(this.#warn('The injected faults could not be noted for the next leader'));
      },
      async identify(member) {
        const [running, claim] = await Promise.all([
          client.get(PODS, { namespace, name: podNameOf(member) }),
          client.get(CLAIMS, { namespace, name: member }),
        ]);
        if (!running || !claim) throw new Error(`${member} has no ${running ? 'claim' : 'pod'}.`);
        return `${running.metadata.uid} ${claim.metadata.uid}`;
      },
      kill,
      async loseVolume(member, instance = '') {
        const [, uid] = instance.split(' ');
        if (!uid) throw new InputError(`The claim of ${member} must be identified first.`);
        // The claim goes first, or the next pod would mount it.
        await client.delete(CLAIMS, { namespace, name: member, uid });
        await kill(member, instance);
      },
    };
  }

  async #post<T>(route: string, body: object): Promise<T> {
    const { operator, cluster, pod } = this.#options;
    if (!this.#token) {
      const { name, key } = sharedSecretOf(pod, cluster.name);
      const secret = await operator.client.get(SECRETS, { ...cluster, name });
      const inUse = credentialsIn(secret)?.current.secret ?? secretValue(secret, key)!;
      this.#token = testbedToken(inUse, pod.metadata.ownerReferences![0]!.uid);
    }
    const response = await fetch(`http://${addressOf(pod.status!.podIP!, AGENT_PORT)}/${route}`, {
      method: 'POST',
      headers: { authorization: this.#token, 'content-type': 'application/json' },
      body: JSON.stringify(body),
      redirect: 'error',
      signal: AbortSignal.timeout(POST_TIMEOUT_MS),
    });
    if (!response.ok) throw new Error(`The agent answered ${response.status}.`);
    return (await response.json()) as T;
  }
}
