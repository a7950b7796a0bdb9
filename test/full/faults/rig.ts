import { Kafka, logLevel } from 'kafkajs';
import { parseQuorum } from '../../../src/hbase/address.js';
import { ErrorCode, type Request, requests } from '../../../src/hbase/zookeeper/messages.js';
import { ZooKeeperSession } from '../../../src/hbase/zookeeper/session.js';
import { startServers } from '../../../src/local/servers.js';
import type { Servers } from '../../../src/local/types.js';
import { until } from '../../support/until.js';
import { Witness } from '../../support/witness.js';

export const SCANNER_LEASE_MS = 8000;
/** With FAULT_HDFS=1 the cluster stores on HDFS, and every trial also meets a frozen region server. */
export const ON_HDFS = process.env.FAULT_HDFS === '1';

/** The master and the witness would each wait a minute for a frozen region server. */
const RPC_TIMEOUT = ON_HDFS ? { 'hbase.rpc.timeout': 10_000 } : {};

/** Real servers that can be killed one by one, and the foreign clients that watch them. */
export class Rig {
  readonly witness: Witness;

  constructor(readonly servers: Servers) {
    this.witness = new Witness(servers.addresses, {
      hbase: { 'hbase.client.retries.number': 300, ...RPC_TIMEOUT },
    });
  }

  static async start(): Promise<Rig> {
    const settings = {
      ...RPC_TIMEOUT,
      // On local files a server that outlives its session loses rows, so no pause of a busy machine may end
      // one. A killed server is replaced on the same port, which the master notices at once.
      'zookeeper.session.timeout': 90_000,
      // As docs/guarantees.md advises: a compaction must keep a tombstone while a late put can still arrive.
      'hbase.hstore.time.to.purge.deletes': 600_000,
      'hbase.client.scanner.timeout.period': SCANNER_LEASE_MS,
      // A frozen listener would hold up a region server's edits for a minute.
      'replication.source.shipedits.timeout': 5000,
      'hbase.server.thread.wakefrequency': 500,
      // HBase's own servers must outlast a restart of ZooKeeper, which they give only three retries by default.
      'zookeeper.recovery.retry': 60,
      'zookeeper.recovery.retry.maxsleeptime': 1000,
      // It has no effect until a table has region replicas.
      'hbase.region.replica.replication.enabled': true,
    };
    const hbase = { regionServers: 2, heapMiB: 768, hdfs: ON_HDFS, settings };
    return new Rig(await startServers({ kafka: { brokers: 2 }, hbase }));
  }

  get brokers(): string[] {
    return this.servers.addresses.kafka!.brokers;
  }

  get hbase() {
    return this.servers.addresses.hbase!;
  }

  get zooKeeper() {
    return parseQuorum(this.hbase.zookeeper)!.servers[0]!;
  }

  async childrenOf(znode: string): Promise<string[]> {
    return (await this.askZooKeeper(requests.getChildren(znode))) ?? [];
  }

  /** Does what the expiry of its session would: the master takes the server for dead, and recovers its regions. */
  async expireRegionServer(address: string): Promise<void> {
    const names = (await this.childrenOf('/hbase/rs')).filter((name) =>
      name.startsWith(`${address.replace(':', ',')},`),
    );
    if (names.length === 0) throw new Error(`ZooKeeper does not list the region server ${address}`);
    for (const name of names) await this.askZooKeeper(requests.delete(`/hbase/rs/${name}`));
  }

  regionServer(address: string) {
    return this.servers.process(`regionserver-${this.hbase.regionServers.indexOf(address)}`);
  }

  /** The leader and the replicas in step of each partition, from whichever broker is up. */
  partitions(topic: string) {
    return until(async () => {
      const admin = new Kafka({
        brokers: this.brokers,
        logLevel: logLevel.NOTHING,
        retry: { retries: 1 },
      }).admin();
      try {
        await admin.connect();
        return (await admin.fetchTopicMetadata({ topics: [topic] })).topics[0]!.partitions;
      } finally {
        await admin.disconnect();
      }
    });
  }

  async stop(): Promise<void> {
    await this.witness.close();
    await this.servers.stop();
  }

  private async askZooKeeper<Result>(request: Request<Result>) {
    const session = await ZooKeeperSession.open(this.zooKeeper, { answerWithinMs: 30_000 });
    return session.send(request, ErrorCode.noNode).finally(() => session.close());
  }
}
