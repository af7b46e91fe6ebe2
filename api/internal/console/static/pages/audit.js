// The Audit page: its tabs, their filters, and the download.
import { take } from '../api.js';
import { fill, h, icon } from '../dom.js';
import { form } from '../forms.js';
import { go, href } from '../route.js';
import { toCSV } from '../text/csv.js';
import { counted } from '../text/names.js';
import { button, failure, heading, notice, tabs, timeText } from '../ui.js';
import { changesTab } from './changes.js';
import { decisionsTab } from './decisions.js';
import { reviewTab } from './review.js';
import { usageTab } from './usage.js';

/** @import {Child} from '../dom.js' */
/** @import {View} from '../types.js' */

/**
 * One tab of the page. Its records are the API's messages.
 * @typedef {object} Tab
 * @property {string} title
 * @property {(view: View) => Child[]} filters
 * @property {(view: View, warn: (notes: string[]) => void) => AsyncGenerator<any>} records
 * @property {(view: View, warn: (notes: string[]) => void) => Child} draw
 * @property {(record: any) => Record<string, unknown>} csv
 */

const maxDownload = 100_000;

const allTabs = new Map(
  Object.entries({ changes: changesTab, decisions: decisionsTab, usage: usageTab, review: reviewTab }),
);

/** A note from the server, with its times in the viewer's own form. */
function noteLine(/** @type {string} */ note) {
  const parts = note.split(/(\d{4}-\d\d-\d\dT[\d:]+Z)/).map((part, index) => (index % 2 === 1 ? timeText(part) : part));
  return h('p', '', parts);
}

/**
 * Downloads every record that matches, not just the page shown.
 * @param {string} name
 * @param {Tab} tab
 * @param {View} view
 * @returns {Promise<Child>} what the user should know about the file
 */
async function download(name, tab, view) {
  const records = await take(
    tab.records(view, () => {}),
    maxDownload + 1,
  );
  if (records.length === 0) return notice('warn', 'There is nothing to download.');
  const rows = records.slice(0, maxDownload).map(tab.csv);
  const text = toCSV([
    Object.keys(rows[0]),
    ...rows.map((row) => Object.values(row).map((value) => String(value ?? ''))),
  ]);
  const url = URL.createObjectURL(new Blob([text], { type: 'text/csv;charset=utf-8' }));
  h('a', { href: url, download: `veto-${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
  return (
    records.length > maxDownload &&
    notice(
      'warn',
      `The file holds only the newest ${counted(maxDownload, 'record')}. Narrow the filter, or use veto audit ${name}.`,
    )
  );
}

/** @param {View} givenView */
export function auditPage(givenView) {
  // The API refuses a filter that is present and empty.
  const params = Object.fromEntries(Object.entries(givenView.params).filter(([, value]) => value));
  const view = { ...givenView, params };
  const name = allTabs.has(params.tab) ? params.tab : 'changes';
  const tab = allTabs.get(name) ?? changesTab;
  const warnings = h('div');
  const downloadNote = h('div');
  const warn = (/** @type {string[]} */ notes) => {
    fill(warnings, notes.length > 0 && notice('warn', notes.map(noteLine)));
  };
  const instant = (/** @type {string | undefined} */ local) => local && new Date(local).toISOString();
  const save = button([icon('download'), 'Download CSV'], async () => {
    if (save.ariaBusy) return;
    save.ariaBusy = 'true';
    fill(downloadNote, await download(name, tab, view).catch((error) => failure(error)));
    save.ariaBusy = null;
  });
  return [
    heading('Audit', 'Who changed what, who was refused, and what deserves a look.', save),
    h(
      'section',
      'card audit',
      tabs(
        'Records',
        [...allTabs].map(([each, { title }]) => [title, href('audit', { tab: each }), each === name]),
      ),
      form(
        'fields',
        (values) => go('audit', { tab: name, ...values, since: instant(values.since), until: instant(values.until) }),
        tab.filters(view),
        h('button', { id: 'filter' }, 'Filter'),
      ),
      downloadNote,
      warnings,
      tab.draw(view, warn),
    ),
  ];
}
