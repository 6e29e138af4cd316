import { randomBelow, seededRandom, shuffled, type Random } from '../../../base/random.ts';

/** The draws that a simulation makes. Each part takes a fork, so that one more draw in one does not shift the others. */
export class Rng {
  readonly random: Random;

  constructor(seed: number) {
    this.random = seededRandom(seed);
  }

  fork(): Rng {
    return new Rng(this.below(2 ** 48));
  }

  chance(probability: number): boolean {
    return probability > 0 && this.random.fraction() < probability;
  }

  below(bound: number): number {
    return randomBelow(this.random, bound);
  }

  /** A whole number, with both ends included. */
  from(least: number, most: number): number {
    return least + this.below(most - least + 1);
  }

  /** Each order of magnitude between the bounds is as likely as any other. */
  spread(least: number, most: number): number {
    return least * (most / least) ** this.random.fraction();
  }

  pick<T>(items: readonly T[]): T {
    if (items.length === 0) throw new Error('There is nothing to pick from.');
    return items[this.below(items.length)]!;
  }

  shuffle<T>(items: Iterable<T>): T[] {
    return shuffled(this.random, items);
  }

  weighted<Name extends string>(weights: Readonly<Partial<Record<Name, number>>>): Name {
    const entries = Object.entries(weights) as [Name, number][];
    let left = this.random.fraction() * entries.reduce((sum, [, weight]) => sum + weight, 0);
    for (const [name, weight] of entries) if ((left -= weight) < 0) return name;
    throw new Error('Every weight is zero.');
  }
}
