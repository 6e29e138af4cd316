import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';

it("every query of the Grafana dashboard keeps to the chosen value of a fleet's cluster label", () => {
  const queries: string[] = [];
  JSON.parse(readFileSync('charts/eris/monitoring/dashboard.json', 'utf8'), (key, value) => {
    if (key === 'expr') queries.push(value);
    return value;
  });
  const selectors = queries.flatMap((query) => query.match(/\beris[_:](?!cluster\b)[\w:]+(\{[^}]*\})?/g) ?? query);
  expect(selectors).not.toEqual([]);
  expect(selectors.filter((selector) => !selector.includes('cluster=~"$kubernetes"'))).toEqual([]);
});
