// Compares the names that two schemas declare, to find what may have been renamed.
import { tokenize } from './tokens.js';

/**
 * @typedef {object} PossibleRename
 * @property {string} kind such as "type" or "relation"
 * @property {string} from the old name as a rename statement has it, such as "repo#blocked" or "level write"
 * @property {string[]} candidates the new names of the same kind, in the same place
 */

/** @typedef {{kind: string, name: string}} Member */

const memberKinds = ['relation', 'capability', 'permission'];

/** @param {string} source */
function declarationsOf(source) {
  const tokens = tokenize(source)
    .flat()
    .filter(({ kind, text }) => kind !== 'comment' && text.trim() !== '');
  const words = tokens.map(({ text }) => text);
  /** @type {Map<string, Member[]>} the members of definitions and partials, and the partials that they include */
  const bodies = new Map();
  /** @type {Member[]} */
  let body = [];
  const declared = { types: /** @type {string[]} */ ([]), levels: /** @type {string[]} */ ([]) };
  /** @type {Map<string, string>} */
  const renames = new Map();
  tokens.forEach(({ kind, text }, at) => {
    const next = words[at + 1];
    if (words.slice(at, at + 3).join('') === '...') body.push({ kind: 'partial', name: words[at + 3] });
    if (kind !== 'keyword') return;
    if (text === 'definition') declared.types.push(next);
    if (text === 'definition' || text === 'partial') {
      body = [];
      bodies.set(`${text} ${next}`, body);
    } else if (memberKinds.includes(text)) {
      body.push({ kind: text, name: next });
    } else if (text === 'levels') {
      declared.levels.push(next);
      for (let sign = at + 2; words[sign] === '<'; sign += 2) declared.levels.push(words[sign + 1]);
    } else if (text === 'rename') {
      const to = words.indexOf('to', at + 2);
      renames.set(words.slice(at + 1, to).join(next === 'level' ? ' ' : ''), words[to + 1]);
    }
  });
  /** @type {(key: string, within?: string[]) => Member[]} */
  const membersOf = (key, within = []) =>
    (within.includes(key) ? [] : (bodies.get(key) ?? [])).flatMap((member) =>
      member.kind === 'partial' ? membersOf(`partial ${member.name}`, [...within, key]) : [member],
    );
  /** @type {(type: string, kind: string) => string[]} */
  const namesIn = (type, kind) =>
    membersOf(`definition ${type}`)
      .filter((member) => member.kind === kind)
      .map(({ name }) => name);
  return { ...declared, renames, namesIn };
}

/**
 * The names that are gone from a schema with no rename statement, where a new name could take their place.
 * @param {string} oldSource
 * @param {string} newSource
 * @returns {PossibleRename[]}
 */
export function possibleRenames(oldSource, newSource) {
  const before = declarationsOf(oldSource);
  const after = declarationsOf(newSource);
  /** @type {(kind: string, prefix: string, oldNames: string[], newNames: string[]) => PossibleRename[]} */
  const compare = (kind, prefix, oldNames, newNames) => {
    const taken = oldNames.map((name) => after.renames.get(prefix + name) ?? name);
    const candidates = newNames.filter((name) => !taken.includes(name));
    return oldNames
      .filter((name) => candidates.length > 0 && !newNames.includes(name) && !after.renames.has(prefix + name))
      .map((name) => ({ kind, from: prefix + name, candidates }));
  };
  const members = before.types.flatMap((oldType) => {
    const type = after.renames.get(oldType) ?? oldType;
    return memberKinds.flatMap((kind) =>
      compare(kind, `${type}#`, before.namesIn(oldType, kind), after.namesIn(type, kind)),
    );
  });
  return [
    ...compare('type', '', before.types, after.types),
    ...compare('level', 'level ', before.levels, after.levels),
    ...members,
  ];
}
