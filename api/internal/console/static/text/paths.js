// Turns an explanation's tree into paths that run from the subject to the resource.
import { parseTuple } from './names.js';

/** @import {Step, Tuple} from '../types.js' */
/**
 * `via` is the tuple that leads here from the stop before.
 * @typedef {{object: string, holds?: string, via?: Tuple}} Stop
 */
/** @typedef {{outcome: string, stops: Stop[], notes: string[]}} Path */

// A path takes the first of these that any of its steps has. Paths are listed in this order too.
const precedence = ['OUTCOME_DENIES', 'OUTCOME_BEATEN', 'OUTCOME_OPEN', 'OUTCOME_FAILS', 'OUTCOME_HOLDS'];
const repeatNote = 'shown above';
const maxVisits = 5000;

const questionOf = (/** @type {Step} */ step) => `${step.resource}#${step.permission}`;
const reaches = (/** @type {Step} */ { outcome }) => outcome !== 'OUTCOME_FAILS' && outcome !== 'OUTCOME_OPEN';

/** @type {(step: Step) => Step[]} */
const allSteps = (step) => [step, ...(step.children ?? []).flatMap(allSteps)];

/**
 * @param {Step} tree
 * @returns {Path[]}
 */
export function pathsOf(tree) {
  // The tree expands each question once, but every path needs its own way down to the subject.
  const expansions = new Map(
    allSteps(tree).flatMap((step) => (step.children ? [[questionOf(step), step.children]] : [])),
  );
  /** @type {Map<string, Path>} */
  const paths = new Map();
  const pending = [[tree]];
  for (let steps, visits = 0; (steps = pending.pop()) && visits < maxVisits; visits++) {
    const last = steps[steps.length - 1];
    if (steps.slice(0, -1).some((step) => questionOf(step) === questionOf(last))) continue;
    const children = expansions.get(questionOf(last)) ?? [];
    // One membership may prove a deny in one place and a beaten grant in another.
    for (const child of children.toReversed())
      pending.push([...steps, reaches(last) && reaches(child) ? { ...child, outcome: last.outcome } : child]);
    if (children.length === 0 && (steps.length > 1 || reaches(last))) {
      const path = toPath(steps);
      const key = JSON.stringify([path.outcome, path.stops.map(({ via }) => via), last.permission]);
      if (!paths.has(key)) paths.set(key, path);
    }
  }
  return [...paths.values()].sort((a, b) => precedence.indexOf(a.outcome) - precedence.indexOf(b.outcome));
}

/**
 * Steps that stay on one object are folded into one stop.
 * @param {Step[]} steps from the resource down
 * @returns {Path}
 */
function toPath(steps) {
  /** @type {Stop[]} */
  const stops = [];
  for (const step of steps) {
    if (stops.length > 0 && !step.tuple) {
      if (step.permission?.endsWith('.none')) stops[0].holds = step.permission;
      continue;
    }
    if (step.tuple && stops.length > 0) stops[0].via = parseTuple(step.tuple);
    stops.unshift({ object: step.resource, holds: step.permission });
  }
  const remarks = steps.filter(({ note }) => note && note !== repeatNote);
  const notes = [...new Set(remarks.map(({ note = '' }) => note))];
  const last = steps[steps.length - 1];
  if (last.truncated) notes.push('the start of this path is left out');
  else if (last.permission && last.outcome === 'OUTCOME_FAILS')
    notes.push(`it also takes ${last.permission} on ${last.resource}`);
  // Nothing counts, not even a deny, beyond a tuple that is not live.
  const isBroken = remarks.some(({ tuple, outcome }) => tuple && outcome === 'OUTCOME_FAILS');
  const outcome = precedence.find((each) => steps.some((step) => step.outcome === each));
  return { outcome: isBroken || !outcome ? 'OUTCOME_FAILS' : outcome, stops, notes };
}
