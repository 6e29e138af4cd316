import { spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative, sep } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';

const BELOW_OPERATOR = ['base', 'kube', 'cluster', 'api', 'model'];
const MAY_IMPORT = {
  base: [],
  kube: ['base'],
  cluster: ['base'],
  api: ['base', 'cluster'],
  model: ['base', 'cluster', 'api'],
  storage: ['base', 'cluster'],
  operator: BELOW_OPERATOR,
  agents: [...BELOW_OPERATOR, 'operator'],
  dashboard: [...BELOW_OPERATOR, 'operator', 'agents'],
  cli: [...BELOW_OPERATOR, 'operator', 'agents', 'storage', 'dashboard'],
};

/** Lowest first. Each imports only from those before it. */
const LAYERS = {
  storage: `errors.ts host.ts tuning.ts buffer-pool.ts codec volume rpc blobs register objects repair maintenance s3
    mirror faults background.ts member.ts admin process`.split(/\s+/),
  'operator/control': ['observe', 'plan', 'act', 'status'],
};

const MAX_FILES_IN_A_FOLDER = 15;

/** TypeScript's codes for a missing module, and for a name that a module does not export. */
const UNRESOLVED = /error TS(2305|2307|2459|2724):/;

const sourcesIn = (folder: string) =>
  readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => join(folder, name));

/** Imports of types count too. */
const IMPORTS = new Map(
  Object.keys(MAY_IMPORT)
    .flatMap(sourcesIn)
    .map((file) => [
      file,
      [...readFileSync(file, 'utf8').matchAll(/(?:from |import\(|import )'(\.[^']+)'/g)].map(([, path]) =>
        join(dirname(file), path!),
      ),
    ]),
);

function importsFrom(folder: string) {
  const found = [...IMPORTS].flatMap(([file, targets]) =>
    file.startsWith(folder + sep) ? targets.map((target) => [file, target]) : [],
  );
  expect(found).not.toEqual([]);
  return found;
}

function cyclesIn(graph: Map<string, string[]>) {
  const cycles = [];
  const done = new Set();
  const visit = (file, path) => {
    if (path.includes(file)) cycles.push([...path.slice(path.indexOf(file)), file].join(' → '));
    else if (!done.has(file)) for (const target of graph.get(file) ?? []) visit(target, [...path, file]);
    done.add(file);
  };
  for (const file of graph.keys()) visit(file, []);
  return cycles;
}

test.each(Object.entries(MAY_IMPORT))('%s imports only from itself and %j', (folder, allowed: string[]) => {
  const strays = importsFrom(folder).filter(([, target]) => ![folder, ...allowed].includes(target.split(sep)[0]));
  expect(strays).toEqual([]);
});

test.each(Object.entries(LAYERS))('no layer of %s imports from a later one', (folder, layers: string[]) => {
  const layerOf = (file) => layers.indexOf(relative(folder, file).split(sep)[0]);
  const strays = importsFrom(folder).filter(([file, target]) => layerOf(file) >= 0 && layerOf(target) > layerOf(file));
  expect(strays).toEqual([]);
});

test('all of storage is in a layer', () => {
  expect(readdirSync('storage').sort()).toEqual(LAYERS.storage.toSorted());
});

test('no file imports itself, however indirectly', () => {
  expect(cyclesIn(new Map(Object.entries({ a: ['b'], b: ['c'], c: ['b'] })))).toEqual(['b → c → b']);
  expect(cyclesIn(IMPORTS)).toEqual([]);
});

test(`no source folder has over ${MAX_FILES_IN_A_FOLDER} files`, () => {
  const folders = [...IMPORTS.keys()].map((file) => dirname(file));
  const crowded = folders.filter((folder) => folders.filter((each) => each === folder).length > MAX_FILES_IN_A_FOLDER);
  expect([...new Set(crowded)]).toEqual([]);
});

// Soaks and benchmarks are seldom run, and nothing else would notice that a name they use has moved.
test('whatever a test or a benchmark imports exists', () => {
  const dir = mkdtempSync(join(tmpdir(), 'eris-imports-'));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  const broken = join(dir, 'broken.mts');
  writeFileSync(broken, "export { noSuchName } from 'node:os';");
  const options = '--ignoreConfig --noEmit --module nodenext --allowImportingTsExtensions --skipLibCheck --types node';
  const files = [...sourcesIn('test'), ...sourcesIn('bench'), broken];
  const { stdout } = spawnSync('node_modules/.bin/tsc', [...options.split(' '), ...files], {
    encoding: 'utf8',
    maxBuffer: Infinity,
  });
  expect(stdout.split('\n').filter((line) => UNRESOLVED.test(line))).toEqual([expect.stringContaining('noSuchName')]);
}, 120_000);
