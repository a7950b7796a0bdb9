import { expect, test } from 'vitest';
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
