import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { silentLogger } from '../../../src/common/logger.js';
import { PeerConfig } from '../../../src/hbase/replication/messages.js';
import { Peers } from '../../../src/hbase/replication/peers.js';
import { RefusedError } from '../../../src/hbase/rpc/exceptions.js';
import { Capture } from '../../../src/source/changes/capture.js';
import { SourcePeer } from '../../../src/source/changes/peer.js';
import { namesOf, sourceSettings } from '../../../src/source/settings.js';
import { FakeZooKeeper } from '../../support/fake-zookeeper.js';

const mapping = { table: 'orders', families: ['d'] };
let znodes, peers, scope, hbase;

beforeEach(async () => {
  const zooKeeper = await FakeZooKeeper.start();
  [znodes, peers, scope] = [zooKeeper.znodes, [], '0'];
  vi.spyOn(Peers.prototype, 'list').mockImplementation(async () => peers);
  vi.spyOn(Peers.prototype, 'add').mockImplementation(
    async (spec) => void peers.push({ ...spec, takes: () => true }),
  );
  vi.spyOn(Peers.prototype, 'remove').mockImplementation(async () => void peers.pop());
  const quorum = { servers: [{ host: '127.0.0.1', port: zooKeeper.port }], parent: '/hbase' };
  hbase = {
    cluster: { settings: {}, site: async () => ({ entry: { quorum }, security: {} }) },
    admin: {
      describe: async () => ({ families: { d: { REPLICATION_SCOPE: scope } } }),
      alterFamily: vi.fn(async () => void (scope = '1')),
    },
  };
});
afterEach(() => void vi.restoreAllMocks());

function contextOf({ name = 'a-b', clusterId = 'live', create = true } = {}) {
  const settings = sourceSettings.parse({
    table: 'orders',
    topic: 'out',
    mode: 'changes',
    listen: { host: '127.0.0.1', port: 0 },
    peer: { create },
  });
  const kafka = { clusterId: async () => clusterId };
  return {
    name,
    names: namesOf(name, settings),
    settings,
    kafka,
    hbase,
    view: { mapping },
    log: silentLogger,
  };
}

const start = (options?, resuming = false) => Capture.prepare(contextOf(options), { resuming }, {});

test.each([
  ['with another Kafka cluster', { clusterId: 'staging' }],
  ['whose name makes the same peer id', { name: 'a_b' }],
])('a source %s may not share a peer, until that is removed', async (_, other) => {
  await start();
  await start();
  await expect(start(other)).rejects.toThrow(
    /serves group kafka-hbase-source-a-b in Kafka cluster live.*peer\.id/,
  );
  const { name, settings } = contextOf(other);
  await (await SourcePeer.of(name, settings, hbase, mapping)).remove({});
  expect([...znodes.keys()]).toEqual(['/kafka-hbase']);
  await start(other);
});

test('no snapshot begins while regions may not have reopened with replication on', async () => {
  hbase.admin.alterFamily.mockImplementationOnce(async () => {
    scope = '1';
    throw new Error('killed');
  });
  await expect(start()).rejects.toThrow('killed');
  await expect(start({ create: false })).rejects.toThrow(/may not be on yet in every region.*peer add/);
  await start();
  expect(hbase.admin.alterFamily).toHaveBeenCalledTimes(2);
  await start({ create: false });
  await start();
  expect(hbase.admin.alterFamily).toHaveBeenCalledTimes(2);
});

test('an instance that another overtakes in turning replication on starts all the same', async () => {
  hbase.admin.alterFamily.mockRejectedValueOnce(
    new RefusedError('retry', 'ConcurrentTableModificationException'),
  );
  await start();
  expect(scope).toBe('1');
});

test("HBase's own peer for region replicas is not sent more when replication is turned on, but others are", async () => {
  const peerWith = (id, endpointClass) => ({
    id,
    state: { state: 0 },
    config: PeerConfig.decode(PeerConfig.encode({ endpointClass, replicateAll: true })),
  });
  const endpoint = 'org.apache.hadoop.hbase.replication.regionserver.RegionReplicaReplicationEndpoint';
  const listed = [peerWith('region_replica_replication', endpoint), peerWith('indexer', 'example.Indexer')];
  vi.mocked(Peers.prototype.list).mockRestore();
  hbase.cluster.callMaster = async () => ({ peers: listed });
  await expect(start()).rejects.toThrow('would also ship it to the peer indexer;');
  listed.pop();
  await start();
  expect(scope).toBe('1');
});
