import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

const MINUTE = 60_000;

/** The folders run one after another. Only tests that stay inside their own namespace run side by side. */
const folder = (name, groupOrder, maxWorkers) => ({
  test: {
    name,
    root: import.meta.dirname,
    include: [`${name}/*.suite.ts`],
    sequence: { groupOrder },
    maxWorkers,
    testTimeout: 15 * MINUTE,
    hookTimeout: 10 * MINUTE,
  },
});

/** These take longest, so the others run beside them. */
const FIRST = /(idle|target|chaos-mesh|elastic)\.suite/;

/** The rest go by name, so that a run does not depend on the one before. */
class LongestFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => (FIRST.test(moduleId) ? 0 : 1);
    return files.toSorted((a, b) => rank(a) - rank(b) || a.moduleId.localeCompare(b.moduleId));
  }
}

export default defineConfig({
  root: import.meta.dirname,
  test: {
    globalSetup: 'support/setup.ts',
    sequence: { sequencer: LongestFirst },
    reporters: ['verbose'],
    teardownTimeout: 5 * MINUTE,
    projects: [
      folder('features', 1, 4),
      folder('chaos-mesh', 1, 4),
      folder('lifecycle', 2, 4),
      folder('stores', 2, 4),
      folder('first-run', 3, 1),
      folder('outages', 4, 1),
      folder('chart-options', 5, 1),
      folder('maintenance', 6, 1),
      folder('day-two', 7, 1),
      folder('credentials', 8, 1),
      folder('upgrade', 9, 1),
    ],
  },
});
