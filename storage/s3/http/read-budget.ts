// A hundred uploads that all read in one turn of the event loop make it last for seconds, in which the member answers
// neither its peers nor the operator. So a turn reads only so much of all bodies, and the rest waits in the kernel.

const BYTES_PER_TURN = 2 * 1024 * 1024;
/** A socket gives 64 KiB at a time, so these use up a turn's bytes. */
const READERS_PER_TURN = 32;

export class ReadBudget {
  private readonly waiting: (() => void)[] = [];
  private bytes = 0;
  private isScheduled = false;

  /** Gives nothing if the bytes may be used at once. */
  spend(bytes: number): Promise<void> | undefined {
    this.schedule();
    this.bytes += bytes;
    if (this.bytes <= BYTES_PER_TURN && this.waiting.length === 0) return undefined;
    return new Promise((resolve) => this.waiting.push(resolve));
  }

  private schedule(): void {
    if (!this.isScheduled) setImmediate(() => this.endTurn());
    this.isScheduled = true;
  }

  private endTurn(): void {
    this.isScheduled = false;
    this.bytes = 0;
    for (const read of this.waiting.splice(0, READERS_PER_TURN)) read();
    if (this.waiting.length > 0) this.schedule();
  }
}
