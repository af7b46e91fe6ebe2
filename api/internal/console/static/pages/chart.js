// A bar for each day: the allowed checks, with the refused ones on top.
import { h } from '../dom.js';

/** @typedef {{day: string, allowed: number, denied: number}} Day */

const maxDayLabels = 8;
const dayFormat = new Intl.DateTimeFormat(undefined, { month: 'short', day: 'numeric', timeZone: 'UTC' });
const axisFormat = new Intl.NumberFormat('en', { notation: 'compact' });

/** The distance between the lines of the axis: 1, 2 or 5 times a power of ten, for at most four lines above zero. */
function stepFor(/** @type {number} */ highest) {
  const least = Math.max(1, highest / 4);
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5].map((factor) => factor * power).find((step) => step >= least) ?? 10 * power;
}

/** @param {Day[]} days */
export function usageChart(days) {
  const highest = Math.max(1, ...days.map(({ allowed, denied }) => allowed + denied));
  const step = stepFor(highest);
  const lines = Math.ceil(highest / step);
  const labelEvery = Math.ceil(days.length / maxDayLabels);

  /** @type {(tone: string, count: number) => HTMLElement | false} */
  const segment = (tone, count) => {
    const element = h('span', `segment ${tone}`);
    element.style.height = `${(100 * count) / (lines * step)}%`;
    return count > 0 && element;
  };
  const bars = days.map(({ day, allowed, denied }, index) => {
    const date = dayFormat.format(new Date(day));
    const summary = `${date}: ${allowed.toLocaleString('en')} allowed, ${denied.toLocaleString('en')} not allowed`;
    const isLabelled = (days.length - 1 - index) % labelEvery === 0;
    return h(
      'li',
      { title: summary, 'aria-label': summary, 'data-date': isLabelled && date },
      segment('bad', denied),
      segment('info', allowed),
    );
  });
  const axis = Array.from({ length: lines + 1 }, (_, line) =>
    h('div', { 'data-count': axisFormat.format((lines - line) * step) }),
  );
  return h(
    'div',
    'chart',
    h('div', { class: 'axis', 'aria-hidden': 'true' }, axis),
    h('ol', { class: 'bars', 'aria-label': 'Checks by day' }, bars),
  );
}
