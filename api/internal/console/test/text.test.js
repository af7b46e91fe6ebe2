import assert from 'node:assert/strict';
import { test } from 'node:test';
import { toCSV } from '../static/text/csv.js';
import { diffLines, hunks } from '../static/text/diff.js';
import { enumWords, isWildcard, parseTuple } from '../static/text/names.js';
import { pathsOf } from '../static/text/paths.js';
import { tokenize } from '../static/text/tokens.js';

/**
 * Seeded random texts.
 * @param {string[]} pieces
 * @param {string} separator
 */
function randomTexts(pieces, separator) {
  let seed = 1;
  const below = (/** @type {number} */ bound) => (seed = (seed * 48_271) % 2_147_483_647) % bound;
  return () => Array.from({ length: below(12) }, () => pieces[below(pieces.length)]).join(separator);
}

test('CSV quotes what needs it and defuses formulas', () => {
  assert.equal(
    toCSV([
      ['a', 'b,c', 'say "hi"', 'x\ny'],
      ['=1+1', ' @x', '-2', ''],
    ]),
    `a,"b,c","say ""hi""","x\ny"\r\n'=1+1,' @x,'-2,\r\n`,
  );
});

test('a diff holds exactly both texts', () => {
  const random = randomTexts(['a', 'b', 'c', '}'], '\n');
  const long = (/** @type {string} */ mark) =>
    Array.from({ length: 3000 }, (_, index) => (index % 2 ? '}' : mark + index)).join('\n');
  for (const [before, after] of [[long('a'), long('b')], ...Array.from({ length: 2000 }, () => [random(), random()])]) {
    const without = (/** @type {string} */ other) =>
      diffLines(before, after)
        .filter(({ sign }) => sign !== other)
        .map(({ text }) => text)
        .join('\n');
    assert.deepEqual([without('+'), without('-')], [before, after]);
  }
});

test('a diff shows only what changed, with the lines around it', () => {
  const groups = hunks(diffLines('a\nb\nc\nd\ne\nf\ng', 'a\nB\nc\nd\ne\nf\ng\nh'), 1);
  assert.deepEqual(
    groups.map((lines) => lines.map(({ sign, text, line }) => line + sign + text)),
    [
      ['1 a', '2-b', '2+B', '3 c'],
      ['7 g', '8+h'],
    ],
  );
});

test('tokens add up to the source', () => {
  const random = randomTexts(
    ['definition', ' ', '\n', '/*', '*/', '//', '"', "'", '\\', '{', '->', '李', '😀', 'a/b'],
    '',
  );
  for (const source of Array.from({ length: 2000 }, random)) {
    assert.equal(
      tokenize(source)
        .map((line) => line.map(({ text }) => text).join(''))
        .join('\n'),
      source,
    );
  }
});

test('a keyword used as a name is highlighted as a name', () => {
  const marked = tokenize('definition doc { relation preset: levels } // relation')[0]
    .filter(({ kind }) => kind)
    .map(({ kind, text }) => `${kind} ${text}`);
  assert.deepEqual(marked, [
    'keyword definition',
    'name doc',
    'keyword relation',
    'name preset',
    'comment // relation',
  ]);
});

test('tuples are taken apart whatever their ids and context hold', () => {
  assert.deepEqual(
    parseTuple(
      'doc:a@b:c#viewer@user:ann@example.com[net:{"x":"[expiration:1999-01-01T00:00:00Z]"}][start:2030-01-01T00:00:00Z]',
    ),
    {
      resource: 'doc:a@b:c',
      relation: 'viewer',
      subject: 'user:ann@example.com',
      condition: { name: 'net' },
      startsAt: '2030-01-01T00:00:00Z',
      expiresAt: undefined,
    },
  );
  assert.equal(
    parseTuple('doc:1#data.none@team:ml#member[expiration:2030-01-01T00:00:00.5Z]').expiresAt,
    '2030-01-01T00:00:00.5Z',
  );
  assert.deepEqual(['user:*', 'user:a:*'].map(isWildcard), [true, false]);
  assert.deepEqual(['FINDING_KIND_DENIAL_BURST', 'REASON_NO_GRANT'].map(enumWords), ['denial burst', 'no grant']);
});

/** @param {import('../static/types.js').Step[]} children of a check that fails */
const pathsBelow = (...children) =>
  pathsOf({ resource: 'doc:1', permission: 'data.read', outcome: 'OUTCOME_FAILS', children }).map(
    ({ outcome, stops }) =>
      [outcome, ...stops.flatMap(({ object, via }) => (via ? [via.relation, object] : [object]))].join(' '),
  );

const team = { resource: 'team:ml', permission: 'member' };
const member = { resource: 'user:ann', tuple: 'team:ml#member@user:ann', outcome: 'OUTCOME_DENIES' };
const deniedTeam = { ...team, tuple: 'doc:1#data.none@team:ml#member', outcome: 'OUTCOME_DENIES', children: [member] };

test('each path runs all the way from the subject, the deny first', () => {
  assert.deepEqual(
    pathsBelow(
      { ...team, tuple: 'doc:1#data.read@team:ml#member', outcome: 'OUTCOME_BEATEN', note: 'shown above' },
      { resource: 'doc:1', permission: 'data.none', outcome: 'OUTCOME_DENIES', children: [deniedTeam] },
      {
        resource: 'doc:1',
        permission: 'data.read',
        tuple: 'doc:1#parent@doc:1',
        outcome: 'OUTCOME_FAILS',
        note: 'shown above',
      },
    ),
    [
      'OUTCOME_DENIES user:ann member team:ml data.none doc:1',
      'OUTCOME_BEATEN user:ann member team:ml data.read doc:1',
    ],
  );
});

test('a deny beyond an expired tuple has not won', () => {
  const expired = {
    resource: 'doc:0',
    permission: 'data.read',
    tuple: 'doc:1#parent@doc:0',
    outcome: 'OUTCOME_FAILS',
    note: 'expired',
    children: [deniedTeam],
  };
  assert.match(pathsBelow(expired).join(), /^OUTCOME_FAILS user:ann/);
});
