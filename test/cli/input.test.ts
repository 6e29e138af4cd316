// Files as people save them, and places that cannot be written, through the built command.
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ERIS, eris } from '../support/local-cluster.ts';

const dir = mkdtempSync(join(tmpdir(), 'eris-input-'));
afterAll(() => rmSync(dir, { recursive: true }));

function saved(name, content) {
  writeFileSync(join(dir, name), content);
  return join(dir, name);
}

const CLUSTER = `apiVersion: eris.dev/v1alpha1
kind: ErisCluster
metadata: {name: photos}
spec:
  target:
    availability: "99.99%"
  members: {max: 3}
  storage: {size: 10Gi}
`;
const EXPERIMENT = `apiVersion: eris.dev/v1alpha1
kind: ErisExperiment
metadata: {name: kill}
spec:
  cluster: photos
  faults:
    - {at: 2s, type: kill, members: 1}
`;
const TRACE = 'time,member,event,duration\n2d,disk-1,outage,36h\n11d,disk-2,lose-volume,\n';
const REPORT = '{\n"phase": "Finished",\n"verdict": "Passed"\n}\n';

const withMark = (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`;
const inUtf16 = (text) => Buffer.from(withMark(text), 'utf16le');
const cluster = saved('cluster.yaml', CLUSTER);

async function printed(...args) {
  const { code, stdout, stderr } = await eris(args);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return stdout;
}

async function expectOneLine(args, message) {
  const { code, stdout, stderr } = await eris(args);
  expect(stderr).toContain(message);
  expect({ code, stdout, lines: stderr.trimEnd().split('\n').length }).toEqual({ code: 2, stdout: '', lines: 1 });
}

test('eris --version prints the release', async () => {
  expect(await printed('--version')).toBe(`${JSON.parse(readFileSync('package.json', 'utf8')).version}\n`);
});

describe('eris plan', () => {
  let plain;
  beforeAll(async () => void (plain = await printed('plan', cluster)));

  test.each(
    Object.entries({
      'a byte-order mark, CRLF and no quotes': withMark(CLUSTER.replaceAll('"', '')),
      'UTF-16, several documents and 99.99 %': inUtf16(`${EXPERIMENT}---\n${CLUSTER.replace('%', ' %')}---\n`),
    }),
  )('prints the same for %s', async (_, content) => {
    expect(await printed('plan', saved('variant.yaml', content))).toBe(plain);
  });

  test('plans the same for 10GB, on smaller volumes', async () => {
    const text = await printed('plan', saved('variant.yaml', CLUSTER.replace('10Gi', '10GB')));
    expect(text.split('\n')[0]).toBe(plain.split('\n')[0]);
    expect(text).toContain('3 of 9.31 GiB');
  });

  test('gives the line of a bare 99.99', () =>
    expectOneLine(
      ['plan', saved('variant.yaml', CLUSTER.replace('"99.99%"', '99.99'))],
      'line 6: spec.target.availability: write a percentage',
    ));
});

test('eris simulate replays the same from a trace that a spreadsheet saved', async () => {
  const replay = (content) => printed('simulate', cluster, '--compare', 'none', '--trace', saved('trace.csv', content));
  const plain = await replay(TRACE);
  expect(plain).toContain('a trace of 2 failures on 2 names');
  expect(await replay(inUtf16(TRACE.replaceAll(',', ';')))).toBe(plain);
});

test('eris report reads UTF-16', async () => {
  expect(await printed('report', saved('report.json', inUtf16(REPORT)))).toContain('Passed');
});

describe('eris report', () => {
  test('compares several, and names a bare status after its file', async () => {
    const files = [saved('list.yaml', listOf('kill', 'stress')), saved('minio.json', REPORT)];
    expect(await printed('report', ...files)).toMatch(/kill +Passed.*stress +Passed.*minio +Passed/s);
  });

  const finished = (name) => ({ kind: 'ErisExperiment', metadata: { name }, status: JSON.parse(REPORT) });
  const listOf = (...names) => JSON.stringify({ kind: 'List', items: names.map(finished) });

  test.each([listOf('kill'), `${CLUSTER}---\n${JSON.stringify(finished('kill'))}\n---\n`])(
    'finds the one report among other things: %#',
    async (text) => expect(await printed('report', saved('report.yaml', text))).toContain('Experiment kill: Passed'),
  );

  test.each([
    [REPORT.replace('Passed', 'Pased'), 'line 3: verdict: supported values: "Passed"'],
    [REPORT.replace(',', ',,'), 'line 2: this is not valid YAML'],
    [`${CLUSTER}---\n${EXPERIMENT}`, 'holds no report'],
  ])('names the cause: %#', (text, message) => expectOneLine(['report', saved('report.yaml', text)], message));
});

test.each([
  ['up', [], CLUSTER.replace('members', 'membres'), 'line 7: unknown field "spec.membres": did you mean "members"?'],
  [
    'experiment',
    [],
    `${CLUSTER}---\n${EXPERIMENT.replace('members', 'membrs')}`,
    'line 16: unknown field "spec.faults[0].membrs": did you mean "members"?',
  ],
  [
    'simulate',
    [cluster, '--trace'],
    TRACE.replace('event', 'evnet'),
    'line 1: unknown column "evnet": did you mean "event"?',
  ],
])('eris %s names a misspelt field, and its line in UTF-16', (command, args, text, message) =>
  expectOneLine([command, ...args, saved('misspelt', inUtf16(text))], message),
);

describe('a place that cannot be written gets one line', () => {
  const underFile = join(cluster, 'out');
  const cause = `cannot write ${underFile}: a part of its path is a file, not a folder`;

  test.each([
    [['up', cluster, '--port', '0', '--dir', underFile], `cannot write in ${underFile}`],
    [['simulate', cluster, '--html', underFile], cause],
    [['experiment', saved('experiment.yaml', EXPERIMENT), '--junit', underFile], cause],
    [['simulate', cluster, '--html', join(dir, 'new/')], 'it is a folder'],
  ])('before anything runs: %#', expectOneLine);

  // Root may write anywhere, unless it gives up that right.
  const asUser = process.getuid() === 0 ? ['setpriv', '--bounding-set=-dac_override'] : ['env'];
  const canBeUser = spawnSync(asUser[0], [...asUser.slice(1), 'true']).status === 0;

  test.runIf(canBeUser).each(['members', 'logs'])('when only %s/ is read-only', (part) => {
    const folder = join(dir, `read-only-${part}`);
    mkdirSync(join(folder, part), { recursive: true });
    chmodSync(join(folder, part), 0o555);
    const [program, ...args] = [...asUser, process.execPath, ERIS, 'up', cluster, '--port', '0', '--dir', folder];
    const { status, stderr } = spawnSync(program, args, { encoding: 'utf8', timeout: 20_000 });
    expect(stderr.trimEnd().split('\n')).toEqual([expect.stringContaining(`cannot write in ${folder}`)]);
    expect(status).toBe(2);
  });

  const inShell = (line) =>
    spawnSync('sh', ['-c', `"$0" "$1" ${line}`, process.execPath, ERIS, cluster], { encoding: 'utf8' });

  test.runIf(existsSync('/dev/full'))('when standard output is on a full disk', () => {
    expect(inShell('plan "$2" --json > /dev/full')).toMatchObject({
      status: 1,
      stderr: 'eris: cannot write the output: the disk is full\n',
    });
  });

  test('and a reader that has left gets none', () => {
    expect(inShell('model matrix --help | true').stderr).toBe('');
  });

  test.runIf(existsSync('/dev/full'))('when the disk turns out to be full', async () => {
    expect(await eris(['report', saved('report.json', REPORT), '--html', '/dev/full'])).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('Passed'),
      stderr: 'eris: cannot write /dev/full: the disk is full\n',
    });
  });
});

test.each([[['status']], [['loss', 'list']], [['experiment', saved('unheard.yaml', EXPERIMENT)]]])(
  'eris %j exits with 1 when what answers is no cluster',
  async (args) => {
    const stranger = createServer((_, response) => response.end('{}')).listen(0, '127.0.0.1');
    await once(stranger, 'listening');
    // The operator listens one above S3.
    const port = stranger.address().port - 1;
    const { code, stderr } = await eris([...args, '--port', String(port)]).finally(() => stranger.close());
    expect(stderr).toContain(`No local cluster answers on port ${port}.`);
    expect(code).toBe(1);
  },
);
