// Takes apart the server's message about broken rules, and says what a rule means.

/** @typedef {{rule: string, type: string, line: string, detail: string}} Violation */

/** @type {[RegExp, (type: string, parts: string[]) => string][]} */
const meanings = [
  [/^require one (\S+)$/, (type, [relation]) => `Every ${type} must have exactly one ${relation}.`],
  [/^require (at \w+ \d+) (\S+)$/, (type, [bound, relation]) => `Every ${type} must have ${bound} ${relation}.`],
  [/^require acyclic (\S+)$/, (type, [relation]) => `No ${type} may lead back to itself through ${relation}.`],
  [/^require disjoint (.+)$/, (type, [relations]) => `Nobody may be more than one of ${relations} on one ${type}.`],
  [/^require (\S+) expires within (\S+)$/, (_, [relation, limit]) => `Every ${relation} must expire within ${limit}.`],
];

/** @param {Violation} violation */
export function meaningOf({ rule, type }) {
  for (const [pattern, say] of meanings) {
    const match = pattern.exec(rule);
    if (match) return say(type, match.slice(1));
  }
  return `Every ${type} must keep this rule.`;
}

/**
 * @param {string} message of an error with the reason RULE_VIOLATED
 * @returns {{violations: Violation[], count: number}} no violations if the message has another form
 */
export function parseViolations(message) {
  const [lead, ...parts] = message.split(/(?:; )?"(require [^"]+)" of (\S+) \(schema line (\d+)\): /);
  const violations = [];
  for (let at = 0; at < parts.length; at += 4) {
    const [rule, type, line, detail] = parts.slice(at);
    violations.push({ rule, type, line, detail });
  }
  return { violations, count: Number(/(\d+) violation/.exec(lead)?.[1] ?? violations.length) };
}
