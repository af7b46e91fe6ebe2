// Drives an empty server with SpiceDB's own client for Node.js: node client.js ADDRESS KEY
import assert from 'node:assert/strict';
import { v1 } from '@authzed/authzed-node';

const [address, key] = process.argv.slice(2);
const client = v1.NewClient(key, address, v1.ClientSecurity.INSECURE_PLAINTEXT_CREDENTIALS);
const calls = client.promises;

const { CREATE, TOUCH } = v1.RelationshipUpdate_Operation;
const { HAS_PERMISSION, NO_PERMISSION, CONDITIONAL_PERMISSION } = v1.CheckPermissionResponse_Permissionship;
const ALREADY_EXISTS = 6;

/** @param {string} id */
const doc = (id) => ({ objectType: 'doc', objectId: id });

/** @param {string} id */
const user = (id) => ({ object: { objectType: 'user', objectId: id } });

/**
 * @param {string} docId
 * @param {string} userId
 * @param {Partial<v1.Relationship>} [more]
 */
const viewer = (docId, userId, more) =>
  v1.Relationship.create({ resource: doc(docId), relation: 'viewer', subject: user(userId), ...more });

/**
 * @param {v1.RelationshipUpdate_Operation} operation
 * @param {v1.Relationship} relationship
 */
const write = (operation, relationship) =>
  calls.writeRelationships(v1.WriteRelationshipsRequest.create({ updates: [{ operation, relationship }] }));

/** @param {v1.Relationship | undefined} relationship */
const describe = (relationship) => `${relationship?.resource?.objectId} ${relationship?.subject?.object?.objectId}`;

const schema = `
caveat on_net(net string, allowed string) { net == allowed }
definition user {}
definition doc {
  relation viewer: user | user with on_net
  permission view = viewer
}`;
const { writtenAt: start } = await calls.writeSchema(v1.WriteSchemaRequest.create({ schema }));
assert.equal((await calls.readSchema(v1.ReadSchemaRequest.create())).schemaText, schema);

// Import and write.
const imported = await new Promise((resolve, reject) => {
  const stream = client.importBulkRelationships((error, reply) => (error ? reject(error) : resolve(reply)));
  stream.write(v1.ImportBulkRelationshipsRequest.create({ relationships: [viewer('a', 'ann'), viewer('b', 'ann')] }));
  stream.write(v1.ImportBulkRelationshipsRequest.create({ relationships: [viewer('c', 'ann')] }));
  stream.end();
});
assert.equal(imported.numLoaded, '3');
await assert.rejects(write(CREATE, viewer('a', 'ann')), { code: ALREADY_EXISTS });
const optionalCaveat = { caveatName: 'on_net', context: v1.createStructFromObject({ allowed: 'office' }) };
const { writtenAt } = await write(TOUCH, viewer('a', 'cy', { optionalCaveat }));
const consistency = v1.Consistency.create({ requirement: { oneofKind: 'atLeastAsFresh', atLeastAsFresh: writtenAt } });

// Check.
for (const [id, context, expected] of [
  ['ann', {}, HAS_PERMISSION],
  ['bob', {}, NO_PERMISSION],
  ['cy', {}, CONDITIONAL_PERMISSION],
  ['cy', { net: 'office' }, HAS_PERMISSION],
]) {
  const question = { resource: doc('a'), permission: 'view', subject: user(id), context: v1.createStructFromObject(context) };
  const answer = await calls.checkPermission(v1.CheckPermissionRequest.create({ consistency, ...question }));
  assert.equal(answer.permissionship, expected);
  const bulk = await calls.checkBulkPermissions(v1.CheckBulkPermissionsRequest.create({ consistency, items: [question] }));
  assert.equal(bulk.pairs[0].response.item.permissionship, expected);
}

// Look up, and page.
const subjects = await calls.lookupSubjects(
  v1.LookupSubjectsRequest.create({ consistency, resource: doc('a'), permission: 'view', subjectObjectType: 'user' }),
);
assert.deepEqual(
  subjects.map(({ subject }) => [subject.subjectObjectId, subject.partialCaveatInfo?.missingRequiredContext]),
  [
    ['ann', undefined],
    ['cy', ['net']],
  ],
);
const lookup = { consistency, resourceObjectType: 'doc', permission: 'view', subject: user('ann'), optionalLimit: 2 };
const pages = [];
let optionalCursor;
do {
  const page = await calls.lookupResources(v1.LookupResourcesRequest.create({ ...lookup, optionalCursor }));
  pages.push(page.map((result) => result.resourceObjectId));
  optionalCursor = page.at(-1)?.afterResultCursor;
} while (optionalCursor);
assert.deepEqual(pages, [['a', 'b'], ['c'], []]);

// Export, delete and read.
const exported = await calls.exportBulkRelationships(v1.ExportBulkRelationshipsRequest.create({ consistency, optionalLimit: 3 }));
assert.deepEqual(
  exported.map((message) => message.relationships.map(describe)),
  [['a ann', 'a cy', 'b ann'], ['c ann']],
);
assert.deepEqual(v1.PbStruct.toJson(exported[0].relationships[1].optionalCaveat.context), { allowed: 'office' });
const relationshipFilter = { resourceType: 'doc', optionalResourceId: 'a' };
const deleted = await calls.deleteRelationships(v1.DeleteRelationshipsRequest.create({ relationshipFilter }));
assert.equal(deleted.relationshipsDeletedCount, '2');
const left = await calls.readRelationships(v1.ReadRelationshipsRequest.create({ relationshipFilter: { resourceType: 'doc' } }));
assert.deepEqual(
  left.map((result) => describe(result.relationship)),
  ['b ann', 'c ann'],
);

// Watch: first the past, and then a write that is made while the stream is open.
const watch = client.watch(v1.WatchRequest.create({ optionalStartCursor: start }));
const seen = [];
for await (const { updates } of watch) {
  seen.push(updates.map((update) => `${v1.RelationshipUpdate_Operation[update.operation]} ${describe(update.relationship)}`));
  if (seen.length === 3) {
    await write(TOUCH, viewer('d', 'bob'));
  }
  if (seen.length === 4) {
    break;
  }
}
assert.deepEqual(seen, [
  ['TOUCH a ann', 'TOUCH b ann', 'TOUCH c ann'],
  ['TOUCH a cy'],
  ['DELETE a ann', 'DELETE a cy'],
  ['TOUCH d bob'],
]);
watch.on('error', () => {}); // Cancelling is reported as an error.
watch.cancel();
client.close();
console.log('passed');
