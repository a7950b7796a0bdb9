import zookeeper from 'node-zookeeper-client';
import { expect, test, vi } from 'vitest';
import { parseQuorum } from '../../../src/hbase/address.js';
import { PeerDirectory } from '../../../src/hbase/replication/directory.js';
import { fakeZooKeeper } from '../../support/fake-zookeeper.js';

const directoryAt = (quorum: string) => new PeerDirectory(parseQuorum(quorum));

test.each(['/open', '/open/peers/ours'])('under a locked root, a peer lives in %s', async (parent) => {
  const znodes = fakeZooKeeper(new Map(), '/open');
  const directory = directoryAt(`zk${parent}`);
  await directory.create();
  expect(await directory.claim('us')).toBe('us');
  await directory.remove();
  expect(znodes.size).toBe(0);
  await expect(directoryAt('zk/other').create()).rejects.toThrow('we may not write /other');
});

test('an IPv6 address, which the library would misread, is refused', async () => {
  fakeZooKeeper();
  await expect(directoryAt('[::1]:2181/peer').create()).rejects.toThrow('not by IPv6 address');
});

test('a listener registers again when its session stops answering', async () => {
  fakeZooKeeper();
  const stop = new AbortController();
  const advertising = directoryAt('zk/peer').advertise({ host: 'us', port: 1 }, { signal: stop.signal });
  const { results } = vi.mocked(zookeeper.createClient).mock;
  await new Promise(setImmediate);
  results[0].value.exists = (_, done) => done({ code: zookeeper.Exception.CONNECTION_LOSS });
  await vi.waitFor(() => expect(results).toHaveLength(2), 10_000);
  stop.abort(new Error('stopped'));
  await expect(advertising).rejects.toThrow('stopped');
}, 15_000);
