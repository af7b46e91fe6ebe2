/** @typedef {{kind: '' | 'comment' | 'string' | 'keyword' | 'name' | 'operator' | 'deny', text: string}} Token */

const pattern =
  /(\/\/.*|\/\*[^]*?(?:\*\/|$))|("(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*')|(\w+(?:\/\w+)*)|(->|[-+&|=<#*])|\s+|[^]/g;
const declarations = new Set(['definition', 'caveat', 'partial', 'relation', 'permission', 'capability', 'preset']);
const statements = new Set([...declarations, 'levels', 'use', 'import', 'require', 'rename']);
const clauses = new Set(['inherits', 'overrides', 'as', 'managed', 'by', 'with', 'and', 'expiration', 'nil', 'self']);

/**
 * Splits schema source into lines of tokens for highlighting. It accepts any
 * text, and the tokens always add up to it.
 * @param {string} source
 * @returns {Token[][]}
 */
export function tokenize(source) {
  /** @type {Token[][]} */
  const lines = [[]];
  let startsStatement = true;
  let expectsName = false;
  for (const [text, comment, string, word, operator] of source.matchAll(pattern)) {
    /** @type {Token['kind']} */
    let kind = '';
    if (comment) kind = 'comment';
    else if (string) kind = 'string';
    else if (operator) kind = 'operator';
    else if (word && expectsName) kind = 'name';
    else if (word === 'none') kind = 'deny';
    else if ((startsStatement ? statements : clauses).has(word)) kind = 'keyword';
    if (text.trim() === '') startsStatement ||= text.includes('\n');
    else if (!comment) {
      expectsName = kind === 'keyword' && declarations.has(word);
      startsStatement = '{};'.includes(text);
    }
    text.split('\n').forEach((part, index) => {
      if (index > 0) lines.push([]);
      if (part) lines[lines.length - 1].push({ kind, text: part });
    });
  }
  return lines;
}
