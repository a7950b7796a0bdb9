import { expect, onTestFinished, test } from 'vitest';
import { OutageError, SetupError } from '../../../src/common/errors.js';
import { parseQuorum } from '../../../src/hbase/address.js';
import { PeerDirectory } from '../../../src/hbase/replication/directory.js';
import { FakeZooKeeper } from '../../support/fake-zookeeper.js';
import { until } from '../../support/until.js';

const directoryAt = (quorum: string, addressMap?) => new PeerDirectory(parseQuorum(quorum), addressMap);

/** Advertises a listener until the test ends. */
async function advertise(zooKeeper: FakeZooKeeper, watcher?) {
  const stopping = new AbortController();
  const directory = directoryAt(`${zooKeeper.address}/peer`);
  const retry = { signal: stopping.signal, giveUpAfterMs: Infinity, watcher };
  const ended = directory.advertise({ host: 'us', port: 1 }, retry).catch((error) => error.message);
  const stop = () => (stopping.abort(new Error('stopped')), ended);
  onTestFinished(async () => void (await stop()));
  const registered = () => zooKeeper.childrenOf('/peer/rs');
  const first = await until(() => registered()[0]);
  return { directory, stop, registered, renewed: () => registered().some((name) => name !== first) };
}

test.each(['/open', '/open/peers/ours'])('under a locked root, a peer lives in %s', async (parent) => {
  const { address, znodes, locked } = await FakeZooKeeper.start([['/open', Buffer.alloc(0)]]);
  locked.add('');
  const directory = directoryAt(address + parent);
  await directory.create();
  expect(await directory.claim('us')).toBe('us');
  await directory.remove();
  expect([...znodes.keys()]).toEqual(parent === '/open' ? ['/open'] : ['/open', '/open/peers']);
  await expect(directoryAt(`${address}/other`).create()).rejects.toThrow('we may not write /other');
});

test('ZooKeeper is reached by the address map, past a dead server, and named to HBase as it is', async () => {
  const [dead, live] = [await FakeZooKeeper.start(), await FakeZooKeeper.start()];
  dead.tamper = () => (dead.dropConnections(), Buffer.alloc(0));
  const directory = directoryAt('zk1,zk2:2181/peer', { 'zk1:2181': dead.address, zk2: live.address });
  await directory.create({ giveUpAfterMs: 0 });
  expect(await directory.exists({ giveUpAfterMs: 0 })).toBe(true);
  expect([dead.sessions, live.sessions]).toEqual([1, 2]);
  expect(directory.clusterKey).toBe('zk1,zk2:2181:/peer');
});

test.each([
  [-124, SetupError, 'it requires SASL'],
  [-112, OutageError, 'the session has expired'],
  [-999, OutageError, 'it answered with error -999'],
])('error %i is explained', async (code, kind, message) => {
  const zooKeeper = await FakeZooKeeper.start();
  zooKeeper.tamper = (reply, op) => (op && reply.writeInt32BE(code, 16), reply);
  const asking = directoryAt(`${zooKeeper.address}/peer`).exists({ giveUpAfterMs: 0 });
  await expect(asking).rejects.toThrow(kind);
  await expect(asking).rejects.toThrow(message);
});

test('a listener keeps its session alive, and is withdrawn as soon as it stops', async () => {
  const zooKeeper = await FakeZooKeeper.start();
  zooKeeper.sessionTimeoutMs = 300;
  const { registered, stop } = await advertise(zooKeeper);
  await until(() => zooKeeper.pings >= 3);
  expect(registered()).toEqual([expect.stringMatching(/^us,1,\d+$/)]);
  expect(await stop()).toBe('stopped');
  expect([zooKeeper.sessions, registered()]).toEqual([1, []]);
});

test.each(['expireSessions', 'dropConnections'])('a listener registers again after %s', async (fault) => {
  const zooKeeper = await FakeZooKeeper.start();
  const { directory, renewed } = await advertise(zooKeeper);
  zooKeeper[fault]();
  await until(renewed);
  expect(await directory.listeners()).toEqual(['us:1']);
});

test('a listener outlasts a pause of ZooKeeper, says what it waits for, and leaves no socket behind', async () => {
  const zooKeeper = await FakeZooKeeper.start();
  zooKeeper.sessionTimeoutMs = 300;
  const [waits, failures] = [new Set(), []];
  const watcher = {
    waitingFor: (what) => (waits.add(what), () => waits.delete(what)),
    failing: (_, error) => failures.push(error.message),
    settled: () => undefined,
  };
  const { renewed } = await advertise(zooKeeper, watcher);
  zooKeeper.pause();
  expect((await until(() => [...waits][0]))()).toBe(`ZooKeeper at ${zooKeeper.address}`);
  // By now one connection has been given up while it was still connecting.
  expect(await until(() => failures[0])).toContain('it did not answer within 5000 ms');
  zooKeeper.resume();
  await until(() => renewed() && zooKeeper.sockets.size === 1 && waits.size === 0);
});

test('a listener stops while ZooKeeper is paused', async () => {
  const zooKeeper = await FakeZooKeeper.start();
  const { stop } = await advertise(zooKeeper);
  zooKeeper.pause();
  expect(await stop()).toBe('stopped');
});
