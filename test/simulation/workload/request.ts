import { StoreError, type StoreErrorCode } from '../../../storage/errors.ts';
import type { Condition, ObjectStore } from '../../../storage/objects/object-store.ts';
import type { History, Span } from '../checks/history.ts';
import type { Effect, Step, Value } from '../../../agents/consistency/linearizability.ts';
import type { Rng } from '../world/rng.ts';
import type { Incarnation } from '../world/machine.ts';
import { Killed } from '../world/process.ts';
import { Violation, type World } from '../world/world.ts';
import type { Contents } from './contents.ts';

export type Outcome = 'ok' | 'killed' | 'abandoned' | 'precondition-failed' | StoreErrorCode;

/** What a client throws when it gives up on its own request. */
export class Abandoned extends Error {}

class PreconditionFailed extends Error {}

/** What all clients share. */
export interface Ledger {
  readonly world: World;
  readonly history: History;
  readonly contents: Contents;
  /** Every key that clients use, in any bucket. */
  readonly keys: readonly string[];
  /** Throws unless the faults so far explain the loss. */
  onDataLost(bucket: string, key: string | undefined): void;
}

export const bucketRegister = (bucket: string): string => `bucket ${bucket}`;
export const keyRegister = (bucket: string, key: string): string => `${bucket}/${key}`;
/** What a register holds when all that matters is that it exists. */
export const PRESENT: Value = { data: -1, tag: 0 };

/** One call to the store through one member, and what it adds to the history. */
export class Request {
  readonly store: ObjectStore<Value>;
  private readonly start: number;
  private readonly changes: Step[] = [];
  private name = '';
  private refusal: (() => void) | undefined;

  constructor(
    readonly ledger: Ledger,
    readonly rng: Rng,
    readonly life: Incarnation,
    /** The longest that the client pauses between two chunks. */
    private readonly pauseMs = 0,
  ) {
    this.store = life.member!.objects<Value>();
    // As the S3 server does, so that repair makes way.
    life.member!.countRequest(true);
    this.start = ledger.world.timeline.now;
  }

  /** From the start of the request until now. */
  span(): Span {
    return {
      start: this.start,
      end: this.ledger.world.timeline.now,
      note: `${this.name} via ${this.life.process.name}`,
    };
  }

  saw(register: string, value: Value | undefined): void {
    this.ledger.history.add(register, { ...this.span(), kind: 'read', value });
    this.ledger.world.trace?.('client', `  ${register} holds ${value ? `#${value.data}.${value.tag}` : 'nothing'}`);
  }

  sawSome(register: string): void {
    this.ledger.history.add(register, { ...this.span(), kind: 'exists' });
  }

  /** For a condition whose failure the history need not explain. */
  require(holds: boolean): void {
    if (!holds) throw new PreconditionFailed();
  }

  /** A change whose outcome stays unknown unless the request succeeds. */
  changing(register: string, effect: Effect): void {
    this.changes.push(this.mayChange(register, effect));
  }

  /** The condition that the key has this data, or for `undefined` that it is absent. Its failure is a read. */
  expecting(register: string, expected: number | undefined): Condition<Value> {
    return (info) => {
      const value = info && this.ledger.contents.valueOf(info);
      if (value?.data === expected) return;
      this.refusal = () => this.saw(register, value);
      throw new PreconditionFailed();
    };
  }

  /** A change that not even success makes certain. */
  mayChange(register: string, effect: Effect): Step {
    return this.ledger.history.add(register, { ...this.span(), ...effect, end: Infinity });
  }

  pause = (): Promise<void> | undefined => {
    if (this.pauseMs === 0) return undefined;
    return this.ledger.world.timeline.sleep(this.rng.spread(this.pauseMs / 100, this.pauseMs), this.life.process);
  };

  async run(name: string, target: { bucket: string; key?: string }, work: () => Promise<void>): Promise<Outcome> {
    const { world } = this.ledger;
    this.name = name;
    const label =
      world.trace && `${name} ${keyRegister(target.bucket, target.key ?? '')} via ${this.life.process.name}`;
    world.trace?.('client', `begins ${label}`);
    let outcome: Outcome = 'ok';
    let detail = '';
    try {
      await this.life.process.watch(work());
      for (const change of this.changes) change.end = world.timeline.now;
    } catch (error) {
      outcome = outcomeOf(error);
      detail = (error as Error).message;
    }
    world.trace?.('client', `ends ${label}: ${outcome} ${detail}`);
    if (outcome === 'precondition-failed') {
      for (const change of this.changes) this.ledger.history.withdraw(change);
      this.refusal?.();
    }
    if (outcome === 'NoSuchBucket') {
      this.saw(bucketRegister(target.bucket), undefined);
      const keys = target.key === undefined ? [] : [target.key];
      for (const key of keys) this.saw(keyRegister(target.bucket, key), undefined);
    }
    if (outcome === 'DataLost') this.ledger.onDataLost(target.bucket, target.key);
    world.count(`operation.${name}`);
    world.count(`outcome.${outcome}`);
    return outcome;
  }
}

function outcomeOf(error: unknown): Outcome {
  if (error instanceof StoreError) return error.code;
  if (error instanceof Killed) return 'killed';
  if (error instanceof Abandoned) return 'abandoned';
  if (error instanceof PreconditionFailed) return 'precondition-failed';
  if (error instanceof Violation) throw error;
  throw new Violation(
    'error type',
    `A request failed with something other than a StoreError: ${(error as Error).stack}`,
  );
}
