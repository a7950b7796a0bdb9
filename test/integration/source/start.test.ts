import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import { expect, test } from 'vitest';
import { parseQuorum } from '../../../src/hbase/address.js';
import { startCli } from '../../support/cli.js';
import { FakeZooKeeper } from '../../support/fake-zookeeper.js';
import { listenDuringTest } from '../../support/listen.js';
import { hbase, kafka, witness } from '../../support/servers.js';
import { unique } from '../../support/unique.js';
import { eventually, put, SUCCESS } from './support.js';

test("a sink of a neighbouring source's topic waits with it for HBase at first start", async () => {
  const [table, copy, topic] = [unique(), unique(), unique()];
  await witness.createTable(table);
  await put(table, { a: { x: '1' } });
  // At first, a ZooKeeper in which HBase has not registered yet.
  let { port } = await FakeZooKeeper.start();
  const relay = createServer((near) => pipeline(near, connect(port, '127.0.0.1'), near, () => undefined));
  const mapping = { key: { fields: ['id'] }, family: 'd' };
  const config = {
    kafka,
    hbase: { zookeeper: `127.0.0.1:${await listenDuringTest(relay)}/hbase` },
    tables: { rows: { name: table, ...mapping }, copy: { name: copy, create: true, ...mapping } },
    sources: { out: { table: 'rows', topic, group: topic, shards: 1 } },
    sinks: { back: { topics: [topic], group: copy, table: 'copy', value: { format: 'json' } } },
  };
  const service = startCli(['run'], { config });
  await service.logged(/"source":"out".*waiting/);
  ({ port } = parseQuorum(hbase.zookeeper).servers[0]);
  await service.during(async () => eventually(() => witness.contents(copy)).toEqual({ a: { 'd:x': '1' } }));
  expect(await service.stop()).toMatchObject(SUCCESS);
});
