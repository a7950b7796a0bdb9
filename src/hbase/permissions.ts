import type { RetryOptions } from '../common/waiting.js';
import { GetClusterStatus, MASTER, StatusOption } from './admin/messages.js';
import type { HBaseClient } from './client.js';
import { TableName } from './rpc/messages.js';
import { bool, int32, message, method, string } from './rpc/proto.js';
import { parseTableName } from './table-name.js';

const ACTIONS = { read: 0, write: 1, create: 3, admin: 4 } as const;
const SCOPES = { global: 1, namespace: 2, table: 3 } as const;

export type Action = keyof typeof ACTIONS;

/** Without a table or a namespace, it is a permission on the whole cluster. */
export interface Permission {
  action: Action;
  namespace?: string;
  table?: string;
  family?: string;
  qualifier?: string;
}

const HasUserPermissions = method(
  MASTER,
  'HasUserPermissions',
  {
    permission: [
      2,
      message({
        scope: [1, int32],
        global: [2, message({ action: [1, int32] })],
        namespace: [3, message({ name: [1, string], action: [2, int32] })],
        table: [
          4,
          message({ name: [1, TableName], family: [2, string], qualifier: [3, string], action: [4, int32] }),
        ],
      }),
    ],
  },
  { granted: [1, bool] },
);

/**
 * Whether HBase's own access control denies us something. It is the only kind that can be asked: with none,
 * with Ranger's, or before HBase 2.2, nothing is known to be denied.
 */
export async function isDenied(
  { cluster }: HBaseClient,
  wanted: Permission,
  retry?: RetryOptions,
): Promise<boolean> {
  const options = [StatusOption.coprocessors];
  const { status } = await cluster.callMaster(GetClusterStatus, { options }, retry);
  if (!status.coprocessors.some(({ name }) => name === 'AccessController')) return false;
  if (!(await cluster.capabilities.supports('permissionQueries', retry))) return false;
  const { table, namespace, family, qualifier } = wanted;
  const action = ACTIONS[wanted.action];
  const permission =
    table !== undefined
      ? { scope: SCOPES.table, table: { name: parseTableName(table), family, qualifier, action } }
      : namespace !== undefined
        ? { scope: SCOPES.namespace, namespace: { name: namespace, action } }
        : { scope: SCOPES.global, global: { action } };
  return (await cluster.callMaster(HasUserPermissions, { permission }, retry)).granted === false;
}
