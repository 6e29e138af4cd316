import type { Rng } from './rng.ts';
import type { Process } from './process.ts';
import type { World } from './world.ts';

/** The chances that a message is lost, late or doubled. Any two may overtake each other. */
export interface LinkConditions {
  latencyMs: number;
  lost: number;
  late: number;
  doubled: number;
  /** The most that a late message, or the second of a doubled one, is held up. */
  lateMs: number;
}

export interface Message {
  from: string;
  to: string;
  /** The kind of call, for faults that single one out. */
  kind: string;
  isReply: boolean;
  request: unknown;
}

/** Holds up the messages that it picks, by so many milliseconds or until a promise settles. Infinity drops them. */
export type MessageFilter = (message: Message) => number | Promise<void> | undefined;

export interface Endpoint {
  readonly name: string;
  /** What runs there now. A late message reaches whatever has started since. */
  readonly process: Process | undefined;
}

export interface Call<Reply> {
  kind: string;
  request?: unknown;
  timeoutMs: number;
  /** Runs at the target, or gives nothing if nobody listens there. */
  answer(): Promise<Reply> | undefined;
}

/** Carries calls between named machines. */
export class Wire {
  readonly filters = new Set<MessageFilter>();
  /** Picks messages that nothing may disturb. */
  spares: ((message: Message) => boolean) | undefined;
  private readonly rng: Rng;

  constructor(
    private readonly world: World,
    public links: LinkConditions,
  ) {
    this.rng = world.rng.fork();
  }

  call<Reply>(caller: Process, target: Endpoint, call: Call<Reply>): Promise<Reply> {
    const { timeline } = this.world;
    const { kind, request } = call;
    return new Promise((resolve, reject) => {
      const timeout = timeline.after(call.timeoutMs, () => reject(new Error(`${target.name} did not answer.`)), caller);
      const reply = (settle: () => void): void =>
        this.send({ from: target.name, to: caller.name, kind, isReply: true, request }, caller, () => {
          timeout.action = undefined;
          settle();
        });
      const arrive = (): void => {
        const { process } = target;
        if (process && process.frozenUntil > timeline.now) return void timeline.after(0, arrive, process);
        const answer = call.answer();
        if (!answer) return reply(() => reject(new Error(`${target.name} refused the connection.`)));
        answer.then(
          (value) => reply(() => resolve(value)),
          (error: unknown) => reply(() => reject(error)),
        );
      };
      this.send({ from: caller.name, to: target.name, kind, isReply: false, request }, undefined, arrive);
    });
  }

  private send(message: Message, receiver: Process | undefined, deliver: () => void): void {
    const { rng, links, world } = this;
    const { timeline } = world;
    let delay = links.latencyMs * (0.2 + rng.random.fraction());
    if (this.spares?.(message)) return void timeline.after(delay, deliver, receiver);
    for (const filter of this.filters) {
      const held = filter(message) ?? 0;
      if (held === Infinity) return this.note('fault.message-blocked', message);
      if (typeof held === 'number') delay += held;
      else return world.spawn(held.then(() => timeline.after(delay, deliver, receiver)));
    }
    if (rng.chance(links.lost)) return this.note('fault.message-lost', message);
    if (rng.chance(links.late)) {
      delay += rng.spread(links.latencyMs, links.lateMs);
      this.note('fault.message-late', message);
    }
    timeline.after(delay, deliver, receiver);
    if (!message.isReply && rng.chance(links.doubled)) {
      timeline.after(rng.spread(links.latencyMs, links.lateMs), deliver, receiver);
      this.note('fault.message-doubled', message);
    }
  }

  private note(fault: string, { from, to, kind, isReply }: Message): void {
    this.world.count(fault);
    this.world.trace?.(from, `${fault}: ${kind}${isReply ? ' reply' : ''} to ${to}`);
  }
}
