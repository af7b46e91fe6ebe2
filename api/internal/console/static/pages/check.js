// The Check page: one question, its verdict, and why.
import { may, read } from '../api.js';
import { resourceField, subjectField } from '../complete.js';
import { h, icon } from '../dom.js';
import { combobox, field, form, input } from '../forms.js';
import { objectLabel } from '../labels.js';
import { definitionOf, permissionsOf } from '../model.js';
import { go } from '../route.js';
import { parseContext } from '../text/context.js';
import { missingObjectNotice } from '../typos.js';
import { card, empty, heading, lazy } from '../ui.js';
import { explanation } from './explanation.js';

/** @import {Explanation, View} from '../types.js' */

/**
 * @param {Explanation} answer
 * @param {View} view
 */
function verdict(
  { allowed, level, reason, missingContext = [] },
  { params: { resource, permission, subject }, model },
) {
  /** @type {Record<string, [string, import('../dom.js').IconName, string, string]>} */
  const byReason = {
    REASON_DENIED: ['bad', 'denied', 'Denied', 'An explicit deny beats every grant.'],
    REASON_LEVEL_TOO_LOW: ['plain', 'no', 'Not allowed', 'The level held is too low.'],
    REASON_MISSING_CONTEXT: [
      'warn',
      'open',
      'Not allowed without more context',
      `The context must give: ${missingContext.join(', ')}.`,
    ],
  };
  const [tone, mark, title, why] = allowed
    ? ['good', /** @type {const} */ ('allowed'), 'Allowed', '']
    : (byReason[reason] ?? ['plain', 'no', 'Not allowed', '']);
  const ladder = h(
    'ol',
    'ladder',
    ['none', ...model.levels].map((name) => h('li', { 'aria-current': name === level && 'true' }, name)),
  );
  return h(
    'section',
    { class: `card verdict ${tone}`, role: 'status' },
    icon(mark),
    h(
      'div',
      'says',
      h('h2', '', title),
      h(
        'p',
        '',
        objectLabel(subject),
        allowed ? ' holds ' : ' does not hold ',
        h('code', '', permission),
        ' on ',
        objectLabel(resource),
        '. ',
        why,
      ),
    ),
    level &&
      h(
        'div',
        'level',
        h('span', 'muted', 'Effective level: ', h('strong', '', level)),
        model.levels.length > 0 && ladder,
      ),
  );
}

/** @param {View} view */
export function checkPage(view) {
  const { caller, model, params } = view;
  const { resource, permission, subject, context } = params;
  const suggestPermissions = (/** @type {string} */ text) => {
    const definition = definitionOf(model, String(new FormData(question).get('resource')).trim());
    const names = [
      ...new Set((definition ? [definition] : model.definitions).flatMap((each) => permissionsOf(model, each))),
    ];
    return names.includes(text) ? names : names.filter((name) => name.includes(text));
  };
  const question = form(
    'card fields',
    (values) => go('check', values),
    resourceField(model, resource),
    combobox(
      'Permission',
      input('permission', permission, { required: true, placeholder: 'permission or capability.level' }),
      suggestPermissions,
    ),
    subjectField(model, subject),
    (context || model.caveats.length > 0 || !may(caller, 'read')) &&
      field('Context (JSON, optional)', input('context', context, { placeholder: '{}' })),
    h('button', { class: 'primary', id: 'ask' }, 'Check'),
  );
  const answer = async () => {
    /** @type {Explanation} */
    const reply = await read(`PermissionService/${may(caller, 'read') ? 'Explain' : 'Check'}`, {
      resource,
      permission,
      subject,
      context: parseContext(context),
    });
    return [
      verdict(reply, view),
      may(caller, 'read') && lazy(() => missingObjectNotice(model, [resource, subject])),
      ...(reply.tree
        ? explanation(reply.tree, reply.tuples)
        : [card('Why', null, empty('No explanation', 'That needs a key with the read scope.'))]),
    ];
  };
  return [
    heading('Check', 'Ask whether a subject holds a permission on a resource, and see why.'),
    question,
    resource && permission && subject
      ? lazy(answer)
      : empty('Ask a question', 'The fields complete as you type. Press the down arrow for suggestions.'),
  ];
}
