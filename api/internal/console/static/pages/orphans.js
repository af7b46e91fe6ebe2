// What the schema editor offers when an edit would orphan stored tuples.
import { h } from '../dom.js';
import { select } from '../forms.js';
import { button, notice } from '../ui.js';

/**
 * @param {string} message the server's refusal
 * @param {import('../text/renames.js').PossibleRename[]} renames
 * @param {{addStatement: (statement: string) => void, dropOrphans: () => void}} editor
 */
export function orphanChoices(message, renames, { addStatement, dropOrphans }) {
  // The rest of the message is advice for the command line.
  const [cause] = message.split('. If a name changed');
  const offers = renames.map(({ kind, from, candidates }) => {
    const names = candidates.map((name) => [name]);
    const newName = select('rename', names);
    newName.ariaLabel = `The new name of ${from}`;
    return h(
      'div',
      'offer',
      h('span', '', `Is the ${kind} `, h('code', '', from.replace(/^level /, '')), ' now called'),
      newName,
      button(
        'Rename it, and keep its tuples',
        () => addStatement(`rename ${from} to ${newName.value}`),
        'primary small',
      ),
    );
  });
  return notice(
    'bad',
    h('p', '', `${cause[0].toUpperCase()}${cause.slice(1)}.`),
    offers,
    h(
      'div',
      'offer',
      h('span', '', 'If they are meant to go, see first who would gain and lose.'),
      button('Delete those tuples…', dropOrphans, 'small'),
    ),
  );
}
