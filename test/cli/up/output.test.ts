import { expect, onTestFinished, test, vi } from 'vitest';
import { tellServing } from '../../../cli/up/output.ts';

test.each([
  [['kill'], 1, ['npx eris experiment f.yaml']],
  [['kill'], 2, ['npx eris experiment f.yaml --name kill']],
  [['kill', 'outage'], 2, ['npx eris experiment f.yaml --name kill', 'npx eris experiment f.yaml --name outage']],
])('eris up says how to run %j again, of %i in the file', (done, count, commands) => {
  const log = vi.spyOn(console, 'log').mockImplementation(() => {});
  onTestFinished(() => log.mockRestore());
  tellServing({ port: 9000, key: { accessKey: 'id', secretKey: 'secret' }, given: false }, 'f.yaml', done, count);
  expect(log.mock.lastCall[0].match(/npx eris experiment.*/g)).toEqual(commands);
});

test('eris up suggests an upload that needs no file, since it may run in an empty folder', () => {
  const log = vi.spyOn(console, 'log').mockImplementation(() => {});
  onTestFinished(() => log.mockRestore());
  tellServing({ port: 9000, key: { accessKey: 'id', secretKey: 'secret' }, given: false }, 'f.yaml', [], 0);
  expect(log.mock.lastCall[0]).toMatch(/echo \w+ \| aws s3 cp - s3:/);
});
