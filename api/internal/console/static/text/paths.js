// Turns an explanation's tree into paths that run from the subject to the resource.
import { parseTuple } from './names.js';

/** @import {Step, Tuple} from '../types.js' */
/** @typedef {{object: string, holds?: string, via?: Tuple}} Stop `via` is the tuple that leads here from the stop before */
/** @typedef {{outcome: string, stops: Stop[], notes: string[], cut: boolean}} Path */

// A path takes the first of these that any of its steps has. Paths are listed in this order too.
const precedence = ['OUTCOME_DENIES', 'OUTCOME_BEATEN', 'OUTCOME_OPEN', 'OUTCOME_FAILS', 'OUTCOME_HOLDS'];

/**
 * @param {Step} tree
 * @returns {Path[]}
 */
export function pathsOf(tree) {
  /** @type {Map<string, Path>} */
  const paths = new Map();
  const pending = [[tree]];
  for (let steps; (steps = pending.pop()); ) {
    const last = steps[steps.length - 1];
    if (last.children?.length) {
      for (const child of last.children.toReversed()) pending.push([...steps, child]);
    } else if (!last.permission || last.truncated || last.outcome !== 'OUTCOME_FAILS' || (last.tuple && last.note)) {
      const path = toPath(steps);
      paths.set(JSON.stringify(path), path);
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
    if (stops.length > 0 && !step.tuple) continue;
    if (step.tuple && stops.length > 0) stops[0].via = parseTuple(step.tuple);
    stops.unshift({ object: step.resource, holds: step.permission });
  }
  return {
    outcome: precedence.find((outcome) => steps.some((step) => step.outcome === outcome)) ?? 'OUTCOME_FAILS',
    stops,
    notes: [...new Set(steps.flatMap((step) => step.note ?? []))],
    cut: Boolean(steps[steps.length - 1].truncated),
  };
}
