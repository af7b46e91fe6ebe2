import assert from 'node:assert/strict';
import { test } from 'node:test';
import { formatLabels, parseLabels } from '../static/text/labels.js';
import { slug } from '../static/text/names.js';
import { possibleRenames } from '../static/text/renames.js';
import { meaningOf, parseViolations } from '../static/text/rules.js';
import { closest, respellings } from '../static/text/spelling.js';

test('labels survive being edited as lines', () => {
  const labels = Object.fromEntries([
    ['plain', 'a=b'],
    ['a=b', 'two\nlines'],
    [' padded ', ' padded '],
    ['"quoted"', '"quoted"'],
    ['empty', ''],
    ['__proto__', 'x'],
  ]);
  assert.deepEqual(parseLabels(formatLabels(labels)), labels);
  assert.deepEqual(parseLabels('\n a = b \r\n'), { a: 'b' });
  assert.throws(() => parseLabels('a=1\n=2'), /Line 2 .* not key=value/);
  assert.throws(() => parseLabels('a=1\na=2'), /repeats the key "a"/);
  assert.throws(() => parseLabels('a="open'), /Line 1 .* quote/);
});

test('a name gives an id', () => {
  assert.equal(slug(' R&D: Zürich #2 '), 'r-d-zürich-2');
  assert.equal(slug('***'), '');
});

test('the closest spellings come first, and far ones not at all', () => {
  const candidates = new Map([
    ['long', ['prdo-archive']],
    ['far', ['site']],
    ['swapped', ['prod', '']],
    ['named', ['w17', 'PRDO']],
  ]);
  assert.deepEqual(closest('prdo', candidates), ['named', 'swapped', 'long']);
  assert.deepEqual(respellings('a😀'), ['😀', 'a', '😀a']);
  assert.deepEqual(respellings('a'), []);
});

test('each broken rule is explained', () => {
  const { violations, count } = parseViolations(
    'the stored tuples have 7 violation(s), such as "require at least 2 owner" of org (schema line 3): org:a has 1; ' +
      '"require data.admin expires within 4h" of doc (schema line 9): it never expires',
  );
  assert.equal(count, 7);
  assert.deepEqual(
    violations.map((violation) => [violation.line, violation.detail, meaningOf(violation)]),
    [
      ['3', 'org:a has 1', 'Every org must have at least 2 owner.'],
      ['9', 'it never expires', 'Every data.admin must expire within 4h.'],
    ],
  );
  assert.deepEqual(parseViolations('something else'), { violations: [], count: 0 });
});

test('a name that is gone is matched with the new names of its kind and place', () => {
  const before = `levels read < write
    partial guarded { relation blocked: user }
    definition space { ...guarded
      capability data: user }`;
  const offers = (/** @type {string} */ after) =>
    possibleRenames(before, after).map(({ from, candidates }) => `${from} to ${candidates}`);
  const renamed = before.replace('blocked', 'banned').replace('write', 'edit < publish');
  assert.deepEqual(offers(renamed), ['level write to edit,publish', 'space#blocked to banned']);
  assert.deepEqual(offers(`${renamed}\nrename level write to edit\nrename space#blocked to banned`), []);
  const moved = before.replace('space', 'room').replace('data', 'files');
  assert.deepEqual(offers(moved), ['space to room']);
  assert.deepEqual(offers(`${moved}\nrename space to room`), ['room#data to files']);
  assert.deepEqual(offers(before.replace('capability data', '// capability files\npermission other')), []);
});
