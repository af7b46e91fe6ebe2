import { ConnectError, createClient, type Interceptor } from '@connectrpc/connect';
import { createConnectTransport } from '@connectrpc/connect-web';

import { ErrorDetailSchema } from './gen/veto/v1/core_pb.js';
import { PermissionService } from './gen/veto/v1/permission_pb.js';
import { TupleService } from './gen/veto/v1/tuple_pb.js';

const sendKey: Interceptor = (next) => (request) => {
  if (process.env.VETO_KEY) {
    request.header.set('Authorization', `Bearer ${process.env.VETO_KEY}`);
  }
  return next(request);
};
const transport = createConnectTransport({
  baseUrl: process.env.VETO_URL ?? 'http://127.0.0.1:8650',
  interceptors: [sendKey],
  defaultTimeoutMs: 10_000,
});
const tuples = createClient(TupleService, transport);
const permissions = createClient(PermissionService, transport);

const { zookie } = await tuples.writeTuples({
  writes: [{ resource: 'team:ml', relation: 'member', subject: 'user:nora' }],
});

// With the zookie, any server answers from a state that has the write.
const consistency = { requirement: { case: 'atLeastAsFresh', value: zookie } } as const;
const question = { permission: 'task_data.read', subject: 'user:nora', consistency };
const { allowed, level } = await permissions.check({ ...question, resource: 'workspace:prod' });
console.log(allowed ? `allowed at level ${level}` : 'not allowed');

let cursor = '';
do {
  const page = await permissions.lookupResources({ ...question, resourceType: 'workspace', pageSize: 1, cursor });
  page.resourceIds.forEach((id) => console.log(`may read ${id}`));
  cursor = page.nextCursor;
} while (cursor);

try {
  await permissions.check({ ...question, resource: 'workspace:prod', permission: 'fly' });
} catch (error) {
  const [detail] = ConnectError.from(error).findDetails(ErrorDetailSchema);
  console.log(`refused: ${detail?.reason}`);
}
