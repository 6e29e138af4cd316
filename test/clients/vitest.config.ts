import { defineConfig } from 'vitest/config';

const project = (name, minutes) => ({
  test: { name, include: [`test/clients/**/${name}.suite.ts`], testTimeout: minutes * 60_000, hookTimeout: 120_000 },
});

export default defineConfig({
  test: {
    projects: [project('clients', 10), project('applications', 5), project('moving-in', 3), project('s3-tests', 60)],
  },
});
