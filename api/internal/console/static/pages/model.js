// The Model page: the schema as a diagram and as source.
import { may } from '../api.js';
import { h } from '../dom.js';
import { href } from '../route.js';
import { card, empty, heading } from '../ui.js';
import { diagram } from './diagram.js';
import { editor, highlighted } from './editor.js';

/** @param {import('../types.js').View} view */
export function modelPage(view) {
  const { caller, model, params, source } = view;
  const editable = may(caller, 'admin');
  if (params.edit && editable) return editor(view);
  const edit =
    editable &&
    h('a', { class: 'button primary', href: href('model', { edit: '1' }) }, source ? 'Edit schema' : 'Write a schema');
  const ladder =
    model.levels.length > 0 &&
    h('p', 'muted', 'Levels ', h('code', '', model.levels.join(' < ')), ', and ', h('code', '', 'none'), ' to deny');
  return [
    heading('Model', 'The kinds of object, and what can be granted on each.', edit),
    source
      ? [
          card('Definitions', ladder, diagram(model)),
          card('Source', null, h('div', { class: 'source', tabindex: 0 }, highlighted(source.trimEnd()))),
        ]
      : card(
          'Definitions',
          null,
          empty(
            'This tenant has no schema yet',
            'Write one here, or load a file with ',
            h('code', '', 'veto schema write FILE'),
            '.',
          ),
        ),
  ];
}
