import type { RetryOptions } from '../../common/waiting.js';
import { GetClusterStatus, StatusOption } from '../admin/messages.js';
import { runProcedure } from '../admin/procedures.js';
import type { Cluster } from '../cluster.js';
import type { Input, Output } from '../rpc/proto.js';
import { formatTableName, parseTableName } from '../table-name.js';
import * as calls from './messages.js';

export interface Peer {
  readonly id: string;
  readonly enabled: boolean;
  readonly clusterKey: string;
  /** Whether turning a family's replication on has its edits sent to this peer. */
  takes(table: string, family: string): boolean;
}

export interface PeerSpec {
  id: string;
  clusterKey: string;
  table: string;
  families: readonly string[];
  /** Laid over the region servers' own settings when they connect to it. */
  settings?: Readonly<Record<string, string>>;
}

export interface ShippingStatus {
  /** Of the slowest region server. */
  lagSeconds: number;
  queuedWals: number;
}

/** A region server's pause before it ships again grows to five minutes. These keep it within a second. */
const QUICK_RETRIES = [
  { name: 'replication.source.sleepforretries', value: '100' },
  { name: 'replication.source.maxretriesmultiplier', value: '10' },
];

/** HBase's own peer `region_replica_replication`, which feeds a table's read replicas whatever its families' scope. */
const REGION_REPLICA_ENDPOINT =
  'org.apache.hadoop.hbase.replication.regionserver.RegionReplicaReplicationEndpoint';

/** A cluster's replication peers. Each method returns when every region server knows of its change. */
export class Peers {
  constructor(private readonly cluster: Cluster) {}

  async list(retry?: RetryOptions): Promise<Peer[]> {
    const { peers } = await this.cluster.callMaster(calls.ListPeers, {}, retry);
    return peers.map(({ id, state, config }) => ({
      id,
      enabled: state.state === calls.PEER_ENABLED,
      clusterKey: config.clusterKey ?? '',
      takes: (table, family) =>
        config.endpointClass !== REGION_REPLICA_ENDPOINT && takes(config, table, family),
    }));
  }

  add(spec: PeerSpec, retry?: RetryOptions): Promise<void> {
    const request = { id: spec.id, config: configOf(spec), state: { state: calls.PEER_ENABLED } };
    return runProcedure(this.cluster, calls.AddPeer, request, retry);
  }

  /** Replaces what it is sent. Its cluster key cannot change. */
  update(spec: PeerSpec, retry?: RetryOptions): Promise<void> {
    return runProcedure(this.cluster, calls.UpdatePeer, { id: spec.id, config: configOf(spec) }, retry);
  }

  /** Edits that it has not taken are dropped. */
  remove(id: string, retry?: RetryOptions): Promise<void> {
    return runProcedure(this.cluster, calls.RemovePeer, { id }, retry);
  }

  /** By peer, as the region servers last told the master. */
  async shipping(retry?: RetryOptions): Promise<Map<string, ShippingStatus>> {
    const options = [StatusOption.serverLoads];
    const { status } = await this.cluster.callMaster(GetClusterStatus, { options }, retry);
    const loads = status.serverLoads.flatMap(({ load }) => load?.shipping ?? []);
    const byPeer = new Map<string, ShippingStatus>();
    for (const { peerId = '', lagMs = 0n, queuedWals = 0 } of loads) {
      const sum = byPeer.get(peerId) ?? { lagSeconds: 0, queuedWals: 0 };
      byPeer.set(peerId, {
        lagSeconds: Math.max(sum.lagSeconds, Number(lagMs) / 1000),
        queuedWals: sum.queuedWals + queuedWals,
      });
    }
    return byPeer;
  }
}

function configOf({ clusterKey, table, families, settings = {} }: PeerSpec): Input<typeof calls.PeerConfig> {
  const tables = [{ table: parseTableName(table), families }];
  const configuration = [
    ...QUICK_RETRIES,
    ...Object.entries(settings).map(([name, value]) => ({ name, value })),
  ];
  return { clusterKey, configuration, tables, replicateAll: false };
}

function takes(config: Output<typeof calls.PeerConfig>, table: string, family: string): boolean {
  const { namespace } = parseTableName(table);
  const lists = (tables: typeof config.tables, namespaces: string[]): boolean =>
    namespaces.includes(namespace) ||
    tables.some(
      (each) =>
        formatTableName(each.table) === table &&
        (each.families.length === 0 || each.families.includes(family)),
    );
  const all = config.replicateAll ?? config.tables.length + config.namespaces.length === 0;
  return all
    ? !lists(config.excludedTables, config.excludedNamespaces)
    : lists(config.tables, config.namespaces);
}
