import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';

/** These check an availability or a verdict, which another cluster on the same processors could spoil. */
const ALONE = 'test/**/*.alone.test.ts';
/** One of those, which waits for most of its two minutes. */
const EXAMPLES = 'test/agents/examples.alone.test.ts';
/**
 * These start no cluster and need no real time, so they run at low priority on what the examples leave idle.
 * They share their processes, and must leave no global state changed.
 */
const BACKGROUND = [
  'test/*.test.ts',
  'test/{api,base,charts,cluster,model,simulation}/**/*.test.ts',
  'test/operator/{control,simulated}/**/*.test.ts',
  'test/agents/{predict,report}/*.test.ts',
  'test/cli/{input,model,planning}.test.ts',
];
/** Started late, one of these would leave the other workers idle at the end. */
const LONGEST = /\/(examples\.alone|simulation|safety|local\/mirror|predict|kill|restore|frozen-member)\.test\.ts$/;

class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const isLong = ({ moduleId }: TestSpecification): number => Number(LONGEST.test(moduleId));
    return (await super.sort(files)).sort((a, b) => isLong(b) - isLong(a));
  }
}

function project(name: string, groupOrder: number, options: object): { test: object } {
  return { test: { name, sequence: { groupOrder }, testTimeout: 120_000, hookTimeout: 120_000, ...options } };
}

const processors = availableParallelism();

// Files named *.suite.ts need other programs. Each such suite has its own command and config.
export default defineConfig({
  test: {
    sequence: { sequencer: LongestFirst },
    projects: [
      project('shared', 0, {
        include: ['test/**/*.test.ts'],
        exclude: [ALONE, ...BACKGROUND, '**/node_modules/**'],
        maxWorkers: Math.max(2, processors - 1),
      }),
      project('examples', 1, { include: [EXAMPLES], maxWorkers: processors + 1 }),
      project('background', 1, {
        include: BACKGROUND,
        exclude: [ALONE],
        setupFiles: ['test/support/low-priority.ts'],
        isolate: false,
        maxWorkers: processors + 1,
      }),
      project('alone', 2, { include: [ALONE], exclude: [EXAMPLES], maxWorkers: 1 }),
    ],
  },
});
