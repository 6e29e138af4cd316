// The parts of the page that are only words.
import { inWords, localTime } from '../../base/words.ts';
import type { Entry } from '../../operator/view/history.ts';
import type { Absence, Alternative, Answer, BucketLine, ClusterPayload, ExperimentLine } from '../payload.ts';
import type { Figure, Glance, Risk, WhatIfState } from '../payload.ts';
import { byId, html, show, svg, type Child } from './dom.ts';
import { icon, prose } from './words.ts';

const MOST_VOLUMES = 48;

export function showAbsence(absence: Absence): void {
  show('absence', absence, ({ title, detail, command }) => [
    html('h1', {}, icon('unknown'), title),
    html('p', { class: 'soft' }, detail),
    command !== undefined && html('pre', {}, command),
  ]);
}

export function showClusters(clusters: string[], chosen: string | undefined): void {
  show('cluster', [clusters, chosen], () => {
    if (clusters.every((id) => id === chosen)) return chosen;
    const options = clusters.map((id) => html('option', { selected: id === chosen ? '' : undefined }, id));
    const none = chosen === undefined && html('option', { value: '' }, 'Choose a cluster');
    return html('select', { id: 'choice', 'aria-label': 'Cluster' }, none, options);
  });
}

function answer(question: string, { short, detail }: Answer): Child {
  const said = [html('strong', {}, short), html('p', { class: 'soft' }, prose(detail))];
  return html('div', {}, html('dt', {}, question), html('dd', {}, said));
}

export function showGlance(glance: Glance): void {
  const { level, title } = glance;
  byId('glance').dataset.level = level;
  show('headline', [level, title], () => [icon(level), title]);
  show('answers', glance, ({ target, doing, action }) => [
    answer('The target is', target),
    answer('ERIS is', doing),
    answer('For you to do', action),
  ]);
}

function meter(share: number): Child {
  const bar = (width: string, kind?: string): Child => svg('rect', { width, height: 6, rx: 3, class: kind });
  return svg('svg', { class: 'meter', 'aria-hidden': 'true' }, bar('100%'), bar(`${share * 100}%`, 'left'));
}

function figure({ label, value, notes, meter: share, level }: Figure): Child {
  const shown = [
    html('strong', {}, level && icon(level), value),
    share !== undefined && meter(share),
    notes.map((note) => html('p', { class: 'soft' }, prose(note))),
  ];
  return html('div', { class: 'card' }, html('dt', {}, label), html('dd', {}, shown));
}

/** The fullest first. */
function volumeList(volumes: ClusterPayload['volumes']): Child {
  if (volumes.length === 0) return html('li', { class: 'empty' }, 'No member has joined yet.');
  const sorted = volumes.toSorted((a, b) => (b.usedPercent ?? -1) - (a.usedPercent ?? -1));
  const items = sorted.slice(0, MOST_VOLUMES).map(({ name, usedPercent }) => {
    const words = [html('strong', {}, name), usedPercent === undefined ? ' not known' : ` ${usedPercent}%`];
    return html('li', {}, words, meter((usedPercent ?? 0) / 100));
  });
  return [items, volumes.length > MOST_VOLUMES && html('li', {}, `and ${volumes.length - MOST_VOLUMES} more`)];
}

function entry({ at, kind, warning, reason, message }: Entry, time: string): Child {
  const head = [
    html('strong', {}, inWords(reason)),
    warning && icon('watch'),
    html('time', { datetime: new Date(at).toISOString() }, time),
  ];
  return html(
    'li',
    { class: kind, 'data-at': at },
    html('div', {}, head),
    html('p', { class: 'soft' }, prose(message)),
  );
}

/** The first cell of a row names it. */
function headedTable(titles: string[], rows: Child[][]): Child {
  const head = titles.map((title) => html('th', { scope: 'col' }, title));
  const body = rows.map(([name, ...cells]) =>
    html(
      'tr',
      {},
      html('th', { scope: 'row' }, name),
      cells.map((cell) => html('td', {}, cell)),
    ),
  );
  return html('table', {}, html('thead', { class: 'soft' }, html('tr', {}, head)), html('tbody', {}, body));
}

function riskTable(risks: Risk[]): Child {
  if (risks.length === 0) return html('p', { class: 'empty' }, 'Nothing is predicted until data is placed.');
  return headedTable(
    ['Cause', 'Chance of losing an object', 'Downtime'],
    risks.map(({ cause, loss, downtime }) => [cause, loss, downtime]),
  );
}

function bucketTable(buckets: BucketLine[]): Child {
  return headedTable(
    ['Bucket', 'Layout', 'Cost', 'Durability', 'Availability'],
    buckets.map(({ name, level, trouble, layout, cost, durability, availability }) => [
      [html('strong', {}, icon(level), name), trouble !== undefined && html('p', { class: 'soft' }, prose(trouble))],
      layout,
      cost,
      durability,
      availability,
    ]),
  );
}

function alternative({ label, target, current, met, outcome, detail }: Alternative): Child {
  return html(
    'tr',
    { class: current ? 'current' : undefined },
    html('th', { scope: 'row' }, html('strong', {}, target), html('p', { class: 'soft' }, label)),
    html('td', {}, html('strong', {}, !met && icon('watch'), outcome), html('p', { class: 'soft' }, detail)),
  );
}

function whatIf({ answer: found, failure, renewing }: WhatIfState): Child {
  if (!found)
    return html(
      'p',
      { class: 'empty' },
      failure ?? (renewing ? 'Asking the planner…' : 'There is no plan to compare with yet.'),
    );
  const table = (title: string, rows: Alternative[]): Child =>
    rows.length > 0 && html('table', {}, html('caption', {}, title), html('tbody', {}, rows.map(alternative)));
  return [
    html('div', { class: 'tables' }, table('Availability', found.availability), table('Durability', found.durability)),
    html('p', { class: 'soft' }, renewing ? 'The cluster has changed since. Asking the planner again…' : found.basis),
  ];
}

function experiment(
  cluster: string,
  { name, run, level, outcome, message, figures }: ExperimentLine,
  time?: string,
): Child {
  const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
  const href = `report?${new URLSearchParams({ cluster, experiment: name, ...(run && { run }), timeZone }).toString()}`;
  const head = [
    icon(level),
    html('a', { href, id: `report ${run ?? name}` }, name),
    html('span', {}, outcome),
    time && html('time', {}, time),
  ];
  const lines = [figures.join(', '), message].map((line) => !!line && html('p', { class: 'soft' }, line));
  return html('li', {}, html('div', {}, head), lines);
}

export function showPanels(
  { id, figures, buckets, risks, volumes, entries, whatIf: state = {}, experiments }: ClusterPayload,
  now: number,
): void {
  // Times lose their seconds and gain a date as they age.
  const hour = new Date(now).getHours();
  show('figures', [figures, hour], () => figures.map(figure));
  byId('by-bucket').hidden = buckets.length === 0;
  show('buckets', buckets, bucketTable);
  show('risks', risks, riskTable);
  show('volumes', volumes, volumeList);
  show('entries', [entries, hour], () => {
    if (entries.length === 0) return html('li', { class: 'empty' }, 'Nothing has been decided yet.');
    return entries.toReversed().map((each) => entry(each, localTime(each.at, now)));
  });
  show('what-if', state, whatIf);
  show('experiments', [experiments, hour], () => {
    const advice = 'None has run. An ErisExperiment breaks the cluster on purpose, and measures how it recovers.';
    if (experiments.length === 0) return html('p', { class: 'empty' }, advice);
    return html(
      'ul',
      {},
      experiments.map((each) => experiment(id, each, each.startedAt ? localTime(each.startedAt, now) : undefined)),
    );
  });
}
