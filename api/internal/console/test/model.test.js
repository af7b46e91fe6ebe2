import assert from 'node:assert/strict';
import { test } from 'node:test';
import { completeModel, isPerson, kindOf, plainMembership, topDown } from '../static/model.js';

/** @type {(name: string, subjectTypes: string, flags?: object) => import('../static/types.js').Relation} */
const relation = (name, subjectTypes, flags) => ({ name, subjectTypes: subjectTypes.split(' | '), ...flags });

const model = completeModel({
  definitions: [
    { name: 'user', relations: [relation('delegate', 'user')] },
    { name: 'team', relations: [relation('maintainer', 'user'), relation('member', 'user | team#maintainer')] },
    { name: 'role', relations: [relation('holder', 'user', { parent: true })], permissions: ['everyone'] },
    {
      name: 'repo',
      relations: [
        relation('owner', 'org', { parent: true }),
        relation('reader', 'user | team#member | team#maintainer | org#admin | role#everyone'),
        relation('blocked', 'user', { denies: true }),
      ],
    },
    { name: 'org', relations: [relation('admin', 'user'), relation('staff', 'user')] },
  ],
});

test('people, parents, members and denies are told apart by their use', () => {
  const people = model.definitions.map(({ name }) => name).filter((name) => isPerson(model, name));
  assert.deepEqual(people, ['user']);
  const kinds = ['repo#owner', 'repo#reader', 'repo#blocked', 'role#holder', 'team#maintainer', 'gone#data.none']
    .map((name) => name.split('#'))
    .map(([type, name]) => kindOf(model, { resource: `${type}:x`, relation: name, subject: 'user:y' }));
  assert.deepEqual(kinds, ['link', 'grant', 'deny', 'member', 'member', 'deny']);
  assert.equal(
    topDown(model)
      .map(({ name }) => name)
      .join(),
    'org,repo,team,role,user',
  );
});

test('adding a member never starts with a maintainer or an admin, however much those are used', () => {
  const chosen = model.definitions.map((definition) => plainMembership(model, definition));
  assert.deepEqual(chosen, [undefined, 'member', 'holder', undefined, undefined]);
});
