import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { RESOURCES, openApiOf } from '../../api/crds.ts';
import { generatedFiles } from '../../scripts/generated-files.mjs';

it.each(Object.entries(generatedFiles()))('%s is what `npm run generate` writes', (path, text) => {
  expect(readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8')).toBe(text);
});

it('a description ends with the default, which kubectl explain would not print', () => {
  expect(generatedFiles()['crds/erisclusters.yaml']).toContain(
    'The most members. It can be raised at any time. Default: 12.',
  );
});

it.each(RESOURCES)('every field in the spec of $kind has a description for kubectl explain', (resource) => {
  const undescribed = (schema, path) =>
    Object.entries((schema.items ?? schema).properties ?? {}).flatMap(([name, field]) => [
      ...(field.description ? [] : [`${path}.${name}`]),
      ...undescribed(field, `${path}.${name}`),
    ]);
  expect(undescribed(openApiOf(resource).properties.spec, 'spec')).toEqual([]);
});
