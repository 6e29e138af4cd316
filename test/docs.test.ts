import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { parse, parseAllDocuments, stringify } from 'yaml';
import { z } from 'zod';
import { clusterStatusSchema } from '../api/cluster-status.ts';
import { experimentSpecSchema } from '../api/experiment.ts';
import { API_VERSION } from '../api/fields.ts';
import { parseManifest } from '../api/manifest.ts';
import { TASKS } from '../scripts/tasks.mjs';
import { readmeCommands } from './kubernetes/support/readme.ts';

const filesIn = (folder: string, ending: string) =>
  readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith(ending))
    .map((name) => join(folder, name));

const PAGES = ['README.md', 'test/kubernetes/cluster/README.md', ...filesIn('docs', '.md')];
const read = (path: string) => readFileSync(path, 'utf8');
const captured = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].map((match) => match[1]!);

const anchorsOf = (page: string) =>
  captured(read(page), /^#+ (.*)$/gm).map((title) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test.each(PAGES)('%s links only to pages, headings and npm scripts that exist', (page) => {
  const brokenLinks = captured(read(page), /\]\(([^):]+)\)/g).filter((link) => {
    const [path, anchor] = link.split('#');
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(target) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
  });
  const { scripts } = JSON.parse(read('package.json'));
  const unknownScripts = captured(read(page), /npm run ([\w:-]+)/g).filter((name) => !(name in scripts));
  const unknownTasks = [...read(page).matchAll(/npm run (suite|soak|bench) -- ([a-z][\w-]*)/g)]
    .filter(([, kind, name]) => !(name in TASKS[kind]))
    .map(([command]) => command);
  expect([...brokenLinks, ...unknownScripts, ...unknownTasks]).toEqual([]);
});

const chartSchema = JSON.parse(read('charts/eris/values.schema.json'));
const chartValues = z.fromJSONSchema(chartSchema);
const prometheusConfig = z.strictObject({
  rule_files: z.array(z.string().refine(existsSync)),
  scrape_configs: z.array(
    z.strictObject({
      job_name: z.string(),
      scrape_interval: z.string().regex(/^\d+[sm]$/),
      static_configs: z.array(z.strictObject({ targets: z.array(z.string().regex(/^[\w.]+:\d+$/)) })),
    }),
  ),
});

const hasOnly = (value: object, names: string[]) => Object.keys(value).every((name) => names.includes(name));

function checkResource(resource: object) {
  const manifest = parseManifest(Buffer.from(stringify(resource)), 'the block');
  expect(Object.values(manifest).flat()).toHaveLength(1);
}

/** Completes it with the fields that its resource requires. */
function checkSpec(spec: object) {
  const [kind, required] = hasOnly(spec, Object.keys(experimentSpecSchema.shape))
    ? ['ErisExperiment', 'store' in spec ? {} : { cluster: 'photos' }]
    : ['ErisCluster', { target: { availability: '99.9%' } }];
  checkResource({ apiVersion: API_VERSION, kind, metadata: { name: 'photos' }, spec: { ...required, ...spec } });
}

function checkDocument(value) {
  // The Kubernetes suite applies these.
  if (['StorageClass', 'PersistentVolume'].includes(value.kind)) return;
  if ('apiVersion' in value) checkResource(value);
  else if (hasOnly(value, ['spec'])) checkSpec(value.spec);
  // The status schema drops a field that it does not know.
  else if (hasOnly(value, ['status'])) expect(clusterStatusSchema.partial().parse(value.status)).toEqual(value.status);
  else if ('scrape_configs' in value) prometheusConfig.parse(value);
  else if (hasOnly(value, Object.keys(chartSchema.properties))) chartValues.parse(value);
  else throw new Error(`This test knows no kind of YAML with the fields ${Object.keys(value).join(', ')}.`);
}

function expectValid(yaml: string) {
  const documents = parseAllDocuments(yaml);
  expect(documents.length).toBeGreaterThan(0);
  for (const document of documents) {
    expect(document.errors).toEqual([]);
    checkDocument(document.toJS());
  }
}

const blocks = PAGES.flatMap((page) =>
  captured(read(page), /^ *```ya?ml\b.*\n([^]*?)^ *```/gim).map((yaml, index) => [`${page}, block ${index + 1}`, yaml]),
);
const files = [...filesIn('examples', '.yaml'), 'charts/eris/values.yaml'].map((path) => [path, read(path)]);

test.each([...files, ...blocks])('the YAML in %s is valid', (_, yaml) => expectValid(yaml));

test.each([
  ['spec: {tls: {secret: a}}', 'spec.tls.secret'],
  ['spec: {churn: {volumeLifetime: 5, for: 1m}}', 'spec.churn.volumeLifetime'],
  ['status: {placement: {strategy: chain, size: 3}}', 'to deeply equal'],
  ['image: {repository: eris, tags: a}', 'tags'],
  ['networkPolicy: {enabled: 1}', 'enabled'],
  ['{rule_files: [absent.yaml], scrape_configs: []}', 'rule_files'],
  ['services: {}', 'knows no kind'],
])('%s would not pass for valid', (yaml, complaint) => {
  expect(() => expectValid(yaml)).toThrow(complaint);
});

test('every --set in the docs is a value of the chart', () => {
  const settings = PAGES.flatMap((page) => captured(read(page), /--set ([\w.]+=[^\s`]+)/g));
  expect(settings).not.toEqual([]);
  for (const setting of settings) {
    const [path, text] = setting.split('=');
    const values = path.split('.').reduceRight((value, name) => ({ [name]: value }), parse(text));
    const withImage = { ...values, image: { repository: 'eris', ...values.image } };
    expect(chartValues.safeParse(withImage).error, setting).toBeUndefined();
  }
});

test("the Kubernetes suite can run the README's commands, and the files that they name exist", () => {
  const { lines } = readmeCommands();
  const paths = lines.flatMap((line) => captured(line, /(?:-f|--config) (\S+)/g));
  expect(paths).not.toEqual([]);
  expect(paths.filter((path) => !existsSync(path))).toEqual([]);
});
