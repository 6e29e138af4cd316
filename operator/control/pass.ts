import type { ClusterStatus } from '../../api/cluster-status.ts';
import { DAY_MS, timestamp } from '../../base/units.ts';
import type { ClusterSettings } from '../../cluster/settings.ts';
import type { Action, ControlEvent, ControlTuning, Observation } from './types.ts';

const DECISIONS_SHOWN = 10;

/**
 * Memory has two halves. `kept` is plain JSON that outlives the operator, and changes only when something has happened,
 * so an idle cluster writes nothing. `working` holds timers and caches, and a new operator starts without it.
 */
interface Memory {
  kept: object;
  working: object;
}

export interface PassMemory {
  kept: { readonly decisions: NonNullable<ClusterStatus['decisions']> };
  working: {
    readonly startedAt?: number;
    readonly lastPassAt?: number;
    /** The results of `memoize`, by key. */
    readonly answers: ReadonlyMap<string, unknown>;
  };
}

/** A pass as a step sees it: it can read `Readable`, and change no memory. */
export type PassView<Readable> = Readonly<Omit<Pass<PassMemory & Readable>, 'keep' | 'note' | 'actions'>>;

/** Lets a step change the part of the memory that it owns. */
export interface Writes<Own extends Memory> {
  keep: (changes: Partial<Own['kept']>) => void;
  note: (changes: Partial<Own['working']>) => void;
}

/** The inputs of one pass, and what its steps have decided so far. The memory that was passed in is never changed. */
export class Pass<All extends PassMemory> {
  readonly now: number;
  readonly actions: Action[] = [];
  readonly events: ControlEvent[] = [];
  /** The timers and caches as the last pass left them. */
  readonly before: All['working'];
  kept: All['kept'];
  working: All['working'];
  wakeAt: number;
  private readonly answers = new Map<string, unknown>();

  constructor(
    readonly settings: ClusterSettings,
    public observation: Observation,
    memory: All,
    readonly tuning: ControlTuning,
  ) {
    this.now = observation.now;
    this.wakeAt = this.now + DAY_MS;
    this.kept = memory.kept;
    this.before = memory.working;
    const startedAt = memory.working.startedAt ?? this.now;
    this.working = { ...memory.working, startedAt, lastPassAt: this.now, answers: this.answers };
  }

  get sinceLastMs(): number {
    return Math.max(0, this.now - (this.before.lastPassAt ?? this.now));
  }

  /** Changes the kept memory. Setting a field to an equal value leaves `kept` the same object, so nothing is saved. */
  keep(changes: Partial<All['kept']>): void {
    const differs = ([field, value]: [string, unknown]): boolean => {
      const old = this.kept[field as keyof All['kept']];
      return old !== value && JSON.stringify(old) !== JSON.stringify(value);
    };
    if (Object.entries(changes).some(differs)) this.kept = { ...this.kept, ...changes };
  }

  note(changes: Partial<All['working']>): void {
    this.working = { ...this.working, ...changes };
  }

  /** Whether that moment has come. If not, a pass is asked for then. */
  reached(moment: number): boolean {
    if (moment > this.now) this.wakeAt = Math.min(this.wakeAt, moment);
    return moment <= this.now;
  }

  /** Caches a result for as long as every pass asks for it. */
  memoize<Answer>(question: string, work: () => Answer): Answer {
    const known = this.answers.has(question) ? this.answers : this.before.answers;
    const answer = known.has(question) ? (known.get(question) as Answer) : work();
    this.answers.set(question, answer);
    return answer;
  }

  emit(reason: string, message: string, type: ControlEvent['type'] = 'Normal'): void {
    this.events.push({ type, reason, message });
  }

  /** Emits an event, and also lists it in `status.decisions`. */
  decide(reason: string, message: string, type: ControlEvent['type'] = 'Normal'): void {
    this.emit(reason, message, type);
    const decision = { time: timestamp(this.now), reason, message };
    this.kept = { ...this.kept, decisions: [...this.kept.decisions, decision].slice(-DECISIONS_SHOWN) };
  }
}
