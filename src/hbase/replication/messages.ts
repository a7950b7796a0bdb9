import { MASTER } from '../admin/messages.js';
import { TableName } from '../rpc/messages.js';
import { bool, bytes, int32, int64, message, method, repeated, required, string } from '../rpc/proto.js';

const TableFamilies = message({ table: [1, required(TableName)], families: [2, repeated(string)] });

export const PeerConfig = message({
  clusterKey: [1, string],
  endpointClass: [2, string],
  configuration: [4, repeated(message({ name: [1, string], value: [2, string] }))],
  tables: [5, repeated(TableFamilies)],
  namespaces: [6, repeated(string)],
  replicateAll: [8, bool],
  excludedTables: [9, repeated(TableFamilies)],
  excludedNamespaces: [10, repeated(string)],
});

export const PEER_ENABLED = 0;

const PeerState = message({ state: [1, required(int32)] });
const procedure = [1, int64] as const;

export const AddPeer = method(
  MASTER,
  'AddReplicationPeer',
  { id: [1, string], config: [2, PeerConfig], state: [3, PeerState] },
  { procedure },
);

export const UpdatePeer = method(
  MASTER,
  'UpdateReplicationPeerConfig',
  { id: [1, string], config: [2, PeerConfig] },
  { procedure },
);

export const RemovePeer = method(MASTER, 'RemoveReplicationPeer', { id: [1, string] }, { procedure });

const PeerDescription = message({
  id: [1, required(string)],
  state: [2, required(PeerState)],
  config: [3, required(PeerConfig)],
});

export const ListPeers = method(
  MASTER,
  'ListReplicationPeers',
  {},
  { peers: [1, repeated(PeerDescription)] },
);

const WalKey = message({
  region: [1, required(bytes)],
  table: [2, required(bytes)],
  sequence: [3, required(int64)],
  writtenAt: [4, required(int64)],
});

/** Field 1 of a `ReplicateWALEntry` request, repeated. */
export const WalEntry = message({ key: [1, required(WalKey)], cellCount: [3, int32] });
