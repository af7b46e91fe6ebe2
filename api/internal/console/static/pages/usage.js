// The audit's usage: how many checks were allowed and refused each day, and which were asked most.
import { list, take } from '../api.js';
import { resourceField, subjectField } from '../complete.js';
import { h } from '../dom.js';
import { field, select } from '../forms.js';
import { objectLink } from '../labels.js';
import { empty, lazy, table } from '../ui.js';
import { usageChart } from './chart.js';
import { decisionLogNotes } from './filters.js';

/** @import {View} from '../types.js' */
/** @import {Tab} from './audit.js' */
/** @typedef {{allowed: number, denied: number}} Counts */
/** @typedef {Counts & Record<'day' | 'resource' | 'permission' | 'subject', string>} Group */

const dayMs = 86_400_000;
const pageSize = 10_000;
// Each page of groups reads all the decisions of the period again.
const maxGroups = 3 * pageSize;
const topCount = 10;
const periods = ['7', '30', '90'];
const breakdowns = /** @type {const} */ (['permission', 'resource', 'subject']);

/** @param {View} view */
const periodOf = ({ params }) => (periods.includes(params.days) ? params.days : '30');
/** @param {View} view */
const breakdownOf = ({ params }) => breakdowns.find((name) => name === params.by) ?? 'permission';

/** The days of the period, oldest first. The server counts days in UTC. */
function daysOf(/** @type {View} */ view) {
  const length = Number(periodOf(view));
  const now = Date.now();
  return Array.from({ length }, (_, index) => new Date(now - (length - 1 - index) * dayMs).toISOString().slice(0, 10));
}

/**
 * @param {View} view
 * @param {string} groupBy
 * @param {(notes: string[]) => void} [warn]
 * @returns {AsyncGenerator<Group>}
 */
function countDecisions(view, groupBy, warn) {
  const { resource, subject } = view.params;
  const since = `${daysOf(view)[0]}T00:00:00Z`;
  const request = { groupBy: [`GROUP_BY_${groupBy.toUpperCase()}`], resource, subject, since, pageSize };
  return list('UsageService/CountDecisions', request, (reply) => {
    warn?.(decisionLogNotes(reply));
    // JSON carries a 64-bit number as a string.
    return reply.counts?.map((/** @type {any} */ group) => ({
      ...group,
      allowed: Number(group.allowed ?? 0),
      denied: Number(group.denied ?? 0),
    }));
  });
}

/** @param {Counts[]} days */
function totals(days) {
  const allowed = days.reduce((sum, day) => sum + day.allowed, 0);
  const denied = days.reduce((sum, day) => sum + day.denied, 0);
  /** @type {(tone: string, name: string, count: number) => HTMLElement} */
  const figure = (tone, name, count) => h('div', tone, h('dt', '', name), h('dd', '', count.toLocaleString('en')));
  return h(
    'dl',
    'totals',
    figure('', 'Checks', allowed + denied),
    figure('info', 'Allowed', allowed),
    figure('bad', 'Not allowed', denied),
  );
}

/** @param {View} view */
async function mostAsked(view) {
  const by = breakdownOf(view);
  const groups = await take(countDecisions(view, by), maxGroups);
  const rows = groups
    .sort((a, b) => b.allowed + b.denied - (a.allowed + a.denied))
    .slice(0, topCount)
    .map((group) => [
      by === 'permission' ? h('code', '', group[by]) : objectLink(group[by]),
      group.allowed.toLocaleString('en'),
      group.denied.toLocaleString('en'),
    ]);
  const cut = `Only the first ${maxGroups.toLocaleString('en')} were compared. Narrow the filter to compare all.`;
  return h(
    'div',
    'ranking',
    table([`Most asked, by ${by}`, 'Allowed', 'Not allowed'], rows),
    groups.length === maxGroups && h('p', 'legend', cut),
  );
}

/** @type {Tab} */
export const usageTab = {
  title: 'Usage',
  filters(view) {
    const periodChoices = periods.map((days) => [days, `Last ${days} days`]);
    const breakdownChoices = breakdowns.map((name) => [name]);
    return [
      resourceField(view.model, view.params.resource, false),
      subjectField(view.model, view.params.subject, false),
      field('Period', select('days', periodChoices, periodOf(view))),
      field('Most asked, by', select('by', breakdownChoices, breakdownOf(view))),
    ];
  },
  records: (view, warn) => countDecisions(view, 'day', warn),
  draw: (view, warn) =>
    lazy(async () => {
      const counted = await take(countDecisions(view, 'day', warn), Infinity);
      if (counted.length === 0) return empty('No checks were logged in this period');
      const days = daysOf(view).map(
        (day) => counted.find((group) => group.day === day) ?? { day, allowed: 0, denied: 0 },
      );
      return [totals(days), usageChart(days), lazy(() => mostAsked(view))];
    }),
  csv: ({ day, allowed, denied }) => ({ day, allowed, denied }),
};
