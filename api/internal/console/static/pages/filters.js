// What the tabs of the Audit page share.
import { resourceField, subjectField } from '../complete.js';
import { field, input } from '../forms.js';

/** @import {Child} from '../dom.js' */
/** @import {View} from '../types.js' */

/** The URL holds an instant, and the field shows it in the viewer's time zone. */
function timeField(/** @type {string} */ label, /** @type {string | undefined} */ instant) {
  const time = new Date(instant ?? NaN);
  const local = Number.isNaN(time.getTime())
    ? ''
    : new Date(time.getTime() - time.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
  return field(label, input(label.toLowerCase(), local, { type: 'datetime-local' }));
}

/** @type {(view: View, own: Child) => Child[]} */
export const logFilters = ({ model, params }, own) => [
  resourceField(model, params.resource, false),
  subjectField(model, params.subject, false),
  own,
  timeField('Since', params.since),
  timeField('Until', params.until),
];

/**
 * What a reader should know about the gaps in the decision log.
 * @param {{mode?: string, dropped?: string}} reply
 */
export function decisionLogNotes({ mode, dropped }) {
  const notes = [];
  if (mode === 'off') notes.push('This server logs no decisions. Start it with --decision-log denied or all.');
  if (mode === 'denied') notes.push('This server logs only the checks that it refuses.');
  if (dropped) notes.push(`This server has dropped ${dropped} decisions since it started, so the log has gaps.`);
  return notes;
}
