// The fields of an object's record, and the dialog that edits it.
import { call } from '../api.js';
import { h } from '../dom.js';
import { dialog, field, input } from '../forms.js';
import { objectLabel } from '../labels.js';
import { refresh } from '../route.js';
import { formatLabels, parseLabels } from '../text/labels.js';
import { toast } from '../ui.js';
import { reasonField } from './dialog.js';

/** @import {Described} from '../types.js' */

/** @type {(name: string, text?: string, placeholder?: string) => HTMLElement} */
const textarea = (name, text, placeholder) => h('textarea', { name, rows: 2, placeholder }, text);

/** @param {Partial<Described>} record */
export const detailFields = ({ description, labels }) =>
  h(
    'div',
    'pair',
    field('Description', textarea('description', description)),
    field('Labels', textarea('labels', formatLabels(labels), 'key=value, one on each line')),
  );

/** @param {Record<string, string>} values */
export const recordOf = ({ name, description, labels }) => ({ name, description, labels: parseLabels(labels) });

/** @param {Described} described */
export function editRecord(described) {
  const { object } = described;
  const submit = async (/** @type {Record<string, string>} */ values) => {
    await call('ObjectService/PutObject', { object, ...recordOf(values), reason: values.reason });
    toast(['Saved ', h('code', '', object)]);
    refresh();
  };
  dialog(
    { title: 'Edit', about: objectLabel(object), action: 'Save', submit },
    h('p', 'muted', 'These describe the object for people. They never change anyone’s access.'),
    field('Name', input('name', described.name)),
    detailFields(described),
    reasonField(),
  );
}
