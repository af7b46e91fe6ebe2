// Warns of misspelt objects. A grant to one helps nobody, a deny on one stops nobody, and a check of one just fails.
import { h } from './dom.js';
import { objectLabel } from './labels.js';
import { getObjects, nearestObjects } from './objects.js';
import { isWildcard, objectOf } from './text/names.js';
import { notice } from './ui.js';

/**
 * A notice, if some of the objects do not exist.
 * @param {import('./types.js').Model} model
 * @param {string[]} typed objects, usersets or wildcards
 * @param {AbortSignal} [signal]
 */
export async function missingObjectNotice(model, typed, signal) {
  const described = await getObjects(typed.filter((subject) => !isWildcard(subject)).map(objectOf), signal);
  const lines = described
    .filter(({ exists }) => !exists)
    .map(async ({ object }) => {
      const [nearest] = await nearestObjects(model, object, signal);
      const guess = nearest && [' Did you mean ', objectLabel(nearest), '?'];
      return h('p', '', h('code', '', object), ' does not exist yet.', guess);
    });
  return lines.length > 0 && notice('warn', await Promise.all(lines));
}
