// What `npm run suite`, `soak` and `bench` take as a name. Each entry is a list of commands, run after a build.
const vitest = (folder, ...projects) => [
  ['vitest', 'run', '--config', `test/${folder}/vitest.config.ts`, ...projects.flatMap((name) => ['--project', name])],
];
const scripts = (folder, names) => Object.fromEntries(names.map((name) => [name, [['tsx', `${folder}/${name}.ts`]]]));

export const TASKS = {
  suite: {
    validation: [['node', 'bench/validate.mjs']],
    mutations: [['tsx', 'test/simulation/mutations/main.ts']],
    'file-system': vitest('storage/process'),
    clients: vitest('clients', 'clients'),
    applications: vitest('clients', 'applications'),
    'moving-in': vitest('clients', 'moving-in'),
    's3-tests': vitest('clients', 's3-tests'),
    package: vitest('package'),
    upgrade: vitest('upgrade'),
    monitoring: vitest('monitoring'),
    browser: vitest('browser'),
    kubernetes: vitest('kubernetes', 'features', 'first-run', 'maintenance'),
    'kubernetes-long': vitest('kubernetes', 'lifecycle', 'outages', 'chart-options'),
    'kubernetes-day-two': vitest('kubernetes', 'day-two'),
    'kubernetes-stores': vitest('kubernetes', 'stores'),
    'kubernetes-credentials': vitest('kubernetes', 'credentials'),
    'kubernetes-upgrade': vitest('kubernetes', 'upgrade'),
    'chaos-mesh': vitest('kubernetes', 'chaos-mesh'),
  },
  soak: scripts('test/soak', ['kill', 'space', 'churn', 'elastic', 'reshape', 'codes', 'day-two']),
  bench: {
    ...scripts('bench', ['stores', 'codec', 'degraded', 'frozen', 'growth', 'large-object', 'listing', 'overload']),
    ...scripts('bench', ['cost', 'repair', 'repair-cap', 'planner', 'policies', 'elasticity', 'backtest', 'papers']),
    ...scripts('bench', ['faults', 'predictions']),
    // tsx wraps each function to keep its name, which would be timed too.
    scale: [
      ['tsc', '--noCheck', '-p', 'bench/scale'],
      ['node', 'bench/scale/dist/bench/scale.js'],
    ],
  },
};

export const DEFAULTS = { bench: 'stores' };
