import { promisify } from 'node:util';
import zookeeper from 'node-zookeeper-client';
import { expect, onTestFinished, test } from 'vitest';
import { parseQuorum } from '../../../src/hbase/address.js';
import { PeerDirectory } from '../../../src/hbase/replication/directory.js';
import { hbase } from '../../support/servers.js';
import { unique } from '../../support/unique.js';

const { ACL, Id, Permission } = zookeeper;

test('a peer lives in an open znode whose parent is locked', async () => {
  const [server] = hbase.zookeeper.split('/');
  const admin = zookeeper.createClient(server);
  admin.connect();
  onTestFinished(() => admin.close());
  const ask = (method, ...args) => promisify(admin[method]).apply(admin, args);
  const locked = `/${unique()}`;
  await ask('mkdirp', `${locked}/open`);
  await ask('setACL', locked, [new ACL(Permission.READ, new Id('world', 'anyone'))]);

  const directoryAt = (name) => new PeerDirectory(parseQuorum(`${server}${locked}/${name}`));
  const directory = directoryAt('open');
  await directory.create();
  expect(await directory.claim('us')).toBe('us');
  await directory.remove();
  expect(await ask('getChildren', `${locked}/open`)).toEqual([]);
  await expect(directoryAt('other').create()).rejects.toThrow(`we may not write ${locked}/other`);
});
