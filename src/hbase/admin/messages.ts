import { Pairs, ServerName, TableName } from '../rpc/messages.js';
import { bool, bytes, int32, int64, message, method, repeated, required, string } from '../rpc/proto.js';

export const FamilySchema = message({
  name: [1, required(string)],
  attributes: [2, Pairs],
  configuration: [3, Pairs],
});

export const TableSchema = message({
  table: [1, required(TableName)],
  attributes: [2, Pairs],
  families: [3, repeated(FamilySchema)],
});

const Namespace = message({ name: [1, required(string)] });

export const SnapshotType = { disabled: 0, flush: 1 } as const;

const Snapshot = message({
  name: [1, required(string)],
  table: [2, string],
  createdAt: [3, int64],
  type: [4, int32],
});

export const MASTER = 'MasterService';
const PROCEDURE = { procedure: [1, int64] } as const;
const TABLE = { table: [1, TableName] } as const;
const NONCES_2 = { nonceGroup: [2, int64], nonce: [3, int64] } as const;
const NONCES_3 = { nonceGroup: [3, int64], nonce: [4, int64] } as const;

export const GetTableNames = method(MASTER, 'GetTableNames', {}, { tables: [1, repeated(TableName)] });
export const GetTableDescriptors = method(
  MASTER,
  'GetTableDescriptors',
  { ...TABLE, includeSystem: [3, bool] },
  { schemas: [1, repeated(TableSchema)] },
);
export const CreateTable = method(
  MASTER,
  'CreateTable',
  { schema: [1, TableSchema], splits: [2, repeated(bytes)], ...NONCES_3 },
  PROCEDURE,
);
export const EnableTable = method(MASTER, 'EnableTable', { ...TABLE, ...NONCES_2 }, PROCEDURE);
export const DisableTable = method(MASTER, 'DisableTable', { ...TABLE, ...NONCES_2 }, PROCEDURE);
export const DeleteTable = method(MASTER, 'DeleteTable', { ...TABLE, ...NONCES_2 }, PROCEDURE);
export const TruncateTable = method(
  MASTER,
  'truncateTable',
  { ...TABLE, keepSplits: [2, bool], ...NONCES_3 },
  PROCEDURE,
);
export const AddColumn = method(
  MASTER,
  'AddColumn',
  { ...TABLE, family: [2, FamilySchema], ...NONCES_3 },
  PROCEDURE,
);
export const ModifyColumn = method(
  MASTER,
  'ModifyColumn',
  { ...TABLE, family: [2, FamilySchema], ...NONCES_3 },
  PROCEDURE,
);

/** Fails if the namespace is missing. Unlike the calls that list namespaces, it is in every HBase and open to every user. */
export const ListTableNamesByNamespace = method(
  MASTER,
  'ListTableNamesByNamespace',
  { name: [1, string] },
  {},
);
export const CreateNamespace = method(
  MASTER,
  'CreateNamespace',
  { namespace: [1, Namespace], ...NONCES_2 },
  PROCEDURE,
);

export const TakeSnapshot = method(MASTER, 'Snapshot', { snapshot: [1, Snapshot] }, {});
export const IsSnapshotDone = method(
  MASTER,
  'IsSnapshotDone',
  { snapshot: [1, Snapshot] },
  { done: [1, bool] },
);
export const GetSnapshots = method(
  MASTER,
  'GetCompletedSnapshots',
  {},
  { snapshots: [1, repeated(Snapshot)] },
);
export const RestoreSnapshot = method(
  MASTER,
  'RestoreSnapshot',
  { snapshot: [1, Snapshot], ...NONCES_2 },
  PROCEDURE,
);
export const DeleteSnapshot = method(MASTER, 'DeleteSnapshot', { snapshot: [1, Snapshot] }, {});

const Failure = message({ exception: [2, message({ name: [1, string], trace: [2, string] })] });

export const ProcedureState = { notFound: 0, running: 1, finished: 2 } as const;

export const GetProcedureResult = method(MASTER, 'getProcedureResult', PROCEDURE, {
  state: [1, required(int32)],
  failure: [5, Failure],
});

/** Each asks for one field of the status. */
export const StatusOption = { version: 0, serverLoads: 2, coprocessors: 6, serverNames: 10 } as const;

const ShippingLoad = message({ peerId: [1, string], queuedWals: [3, int32], lagMs: [5, int64] });

const ClusterStatus = message({
  version: [1, message({ text: [1, string] })],
  serverLoads: [
    2,
    repeated(
      message({
        server: [1, required(ServerName)],
        load: [2, message({ shipping: [10, repeated(ShippingLoad)] })],
      }),
    ),
  ],
  coprocessors: [6, repeated(message({ name: [1, string] }))],
  serverNames: [11, repeated(ServerName)],
});

export const GetClusterStatus = method(
  MASTER,
  'GetClusterStatus',
  { options: [1, repeated(int32)] },
  { status: [1, required(ClusterStatus)] },
);
