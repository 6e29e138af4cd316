// A refusal takes a turn of the event loop, and Node accepts only one connection in each. So under overload, admitted
// requests wait here, where they cost nothing and the load shedder counts them, and the turns stay short.

/** While connections keep coming, a request starts in one turn of so many, so that they are accepted far faster than served. */
const ACCEPTS_PER_START = 16;

export class StartQueue {
  private readonly waiting: (() => void)[] = [];
  private hasAccepted = false;
  private accepts = 0;
  private isScheduled = false;

  constructor(private readonly startsPerTurn: () => number) {}

  /** More may be waiting in the kernel, where nothing can refuse them. */
  noteConnection(): void {
    this.hasAccepted = true;
    this.schedule();
  }

  /** Gives nothing if the request may start at once. */
  wait(): Promise<void> | undefined {
    if (!this.isScheduled && this.startsPerTurn() === Infinity) return undefined;
    this.schedule();
    return new Promise((resolve) => this.waiting.push(resolve));
  }

  private schedule(): void {
    if (!this.isScheduled) setImmediate(() => this.endTurn());
    this.isScheduled = true;
  }

  private endTurn(): void {
    const { hasAccepted, waiting } = this;
    this.hasAccepted = this.isScheduled = false;
    const starts = hasAccepted ? Number(++this.accepts % ACCEPTS_PER_START === 0) : this.startsPerTurn();
    for (const start of waiting.splice(0, starts)) start();
    if (hasAccepted || waiting.length > 0) this.schedule();
  }
}
