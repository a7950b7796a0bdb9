import { expect, onTestFinished, test } from 'vitest';
import { ScanCall } from '../../../src/hbase/rpc/data-messages.js';
import { Peers } from '../../../src/hbase/replication/peers.js';
import { runCli } from '../../support/cli.js';
import { batchOf, clientFor } from '../../support/hbase-rows.js';
import { kafkaClient } from '../../support/kafka.js';
import { blocksOf } from '../../support/manual.js';
import { hbase, kafka, witness } from '../../support/servers.js';
import { Shipper } from '../../support/shipper.js';
import { unique } from '../../support/unique.js';
import { until } from '../../support/until.js';
import { eventually, put, sourceFrom, SUCCESS } from './support.js';

const CHANGES = { mode: 'changes', listen: { port: 0 }, peer: { create: true } };
const failure = (pattern) => ({ code: 1, stderr: expect.stringMatching(pattern) });

function hbaseClient() {
  const client = clientFor(hbase);
  onTestFinished(() => client.close());
  return client;
}

test('the topic follows the table: deletes, back-dated cells, a condition, a restart and an early edit', async () => {
  const table = `${unique('ns')}:rows`;
  await witness.createTable(table, { splits: ['m'] });
  await put(table, { a: { x: '1', y: '1' }, b: { x: '1' }, n: { x: '1' }, z: { x: '1' } });
  const source = sourceFrom(table, {
    source: { ...CHANGES, where: "x <> 'hidden'" },
    more: { http: { port: 0 } },
  });
  const first = source.start();
  await first.logged(/the snapshot is published/);
  await put(table, { b: { x: 'hidden' }, c: { x: '2' } });
  await put(table, { z: { old: '2' } }, 1_000);
  await witness.delete(table, [{ row: 'a', family: 'd', qualifier: 'y' }, { row: 'n' }]);
  const expected = {
    a: { id: 'a', x: '1' },
    b: null,
    c: { id: 'c', x: '2' },
    n: null,
    z: { id: 'z', x: '1', old: '2' },
  };
  await eventually(source.latest).toEqual(expected);
  const keysTopic = `${source.topic}.keys`;
  const notes = kafkaClient(kafka);
  const oldestNotes = async () => notes.offsets(await notes.partitions([keysTopic]), 'earliest');
  await eventually(async () => (await oldestNotes()).some(({ offset }) => offset > 0)).toBe(true);
  expect((await source.cli('peer', 'status')).stdout).toMatch(
    /state +enabled.*lag +[\d.]+ s, with [1-9]\d* WALs? queued.*listeners +localhost:\d+/s,
  );
  expect(await source.cli('peer', 'remove')).toMatchObject(failure('is running at localhost.*stop it first'));
  expect(await first.stop()).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/keeps its WALs.*peer remove out/),
  });

  await witness.delete(table, [{ row: 'c' }]);
  const second = source.start();
  const [, port] = await second.logged(/"address":"localhost:(\d+)"/);
  await eventually(source.latest).toEqual({ ...expected, c: null });

  // We ship the region's next edit ourselves, before it is made, and HBase never does, since it skips the WAL.
  const client = hbaseClient();
  const [region] = await client.admin.regions(table);
  const open = { region: { type: 1, value: region.name }, scan: {}, rows: 0, close: true };
  const { readPoint } = (await client.cluster.callRegion(region, ScanCall, open)).response;
  const shipper = await Shipper.connect(Number(port));
  const edit = { table, region: region.encodedName, sequence: readPoint + 1n, rows: ['early'] };
  expect(await shipper.ship([edit])).toMatchObject({ exception: undefined });
  const notedAt = performance.now();
  await until(() => performance.now() - notedAt > 700);
  await client.writer(table, { durability: 'skip' }).write(batchOf({ early: { 'd:x': '3' } }));
  await eventually(async () => (await source.messages()).filter(([key]) => key === 'early')).toEqual([
    ['early', { id: 'early', x: '3' }],
  ]);
  expect(await second.stop()).toMatchObject(SUCCESS);

  await witness.deleteTopic(keysTopic);
  const lost = 'may have missed changes.*source reset out';
  expect(await source.catchUp()).toMatchObject(failure(`${keysTopic} is gone.*${lost}`));
  await witness.createTopic(keysTopic, { partitions: 2 });
  // The new topic reaches past the source's offsets, so only its id gives it away.
  await witness.produce(
    keysTopic,
    Array.from({ length: 200 }, (_, n) => ({ partition: n % 2, value: 'x' })),
  );
  expect(await source.cli('run')).toMatchObject(failure(`deleted and created anew.*${lost}`));
});

test('cells come in an envelope, as they were written', async () => {
  const table = unique();
  await witness.createTable(table);
  await put(table, { a: { x: '1', y: '1' } }, 10);
  const source = sourceFrom(table, {
    source: { ...CHANGES, emit: 'cells' },
    mapping: { columns: { x: {}, y: {} } },
  });
  const service = source.start();
  await service.logged(/the snapshot is published/);
  await put(table, { a: { y: '2' } }, 20);
  await witness.delete(table, [{ row: 'a', family: 'd', qualifier: 'x' }]);
  await witness.delete(table, [{ row: 'a' }]);
  const values = async () => (await source.messages()).map(([, value]) => value);
  await eventually(async () => (await values()).map(({ op, before, after }) => [op, before, after])).toEqual([
    ['r', null, { id: 'a', x: '1', y: '1' }],
    ['u', null, { id: 'a', y: '2' }],
    ['u', null, { id: 'a', x: null }],
    ['d', { id: 'a' }, null],
  ]);
  expect((await values())[1]).toMatchObject({
    source: { connector: 'hbase', name: 'out', table, region: (await witness.regions(table))[0].name },
    cells: [{ family: 'd', qualifier: 'y', timestamp: 20, type: 'put', value: btoa('2') }],
  });
  const fieldsOf = (envelope) => [envelope, envelope.source, ...envelope.cells].map(Object.keys);
  expect(fieldsOf((await values())[1])).toEqual(fieldsOf(JSON.parse(blocksOf('docs/sources.md', 'json')[0])));
  expect(await service.stop()).toMatchObject(SUCCESS);
});

test('a peer is added only when asked, never to the surprise of another, and is missed when it is gone', async () => {
  const table = unique();
  await witness.createTable(table);
  const source = sourceFrom(table, { source: { ...CHANGES, peer: {} } });
  const id = source.topic;
  expect(await source.catchUp()).toMatchObject(
    failure(`no replication peer ${id}; run .kafka-hbase peer add out`),
  );

  const peers = new Peers(hbaseClient().cluster);
  const other = unique('other');
  await peers.add({
    id: other,
    clusterKey: hbase.zookeeper.replace('/hbase', `:/${other}`),
    table,
    families: [],
  });
  onTestFinished(() => peers.remove(other));
  const creating = { config: source.configWith({ peer: { create: true } }) };
  const [ran, checked] = await Promise.all([runCli(['run'], creating), runCli(['check'], creating)]);
  expect(ran).toMatchObject(failure(`would also ship it to the peer ${other}`));
  expect(checked).toMatchObject({ code: 1, stdout: expect.stringContaining(other) });
  expect((await witness.describeTable(table)).families.d.REPLICATION_SCOPE ?? '0').toBe('0');

  expect(await source.cli('peer', 'add', '--ship-to-other-peers')).toMatchObject(SUCCESS);
  expect((await witness.describeTable(table)).families.d.REPLICATION_SCOPE).toBe('1');
  expect(await source.catchUp()).toMatchObject(SUCCESS);
  expect((await source.cli('peer', 'status')).stdout).toMatch(
    new RegExp(`none, so HBase keeps its WALs.*peer ${other}, of no source`, 's'),
  );

  const rival = { config: source.configWith({ group: unique('rival'), peer: { id } }) };
  const taken = `the replication peer ${id} serves group ${id} in Kafka cluster`;
  const uncertified = { config: source.configWith({ listen: { port: 0, tls: { cert: 'absent.pem' } } }) };
  const outcomes = [runCli(['run'], rival), runCli(['check'], rival), runCli(['check'], uncertified)];
  expect(await Promise.all(outcomes)).toMatchObject([
    failure(taken),
    { code: 1, stdout: expect.stringContaining(taken) },
    { code: 2, stdout: expect.stringContaining('absent.pem') },
  ]);

  await peers.remove(id);
  expect(await runCli(['run'], creating)).toMatchObject(failure('may have missed changes.*source reset out'));
  expect(await source.cli('source', 'reset', 'out')).toMatchObject(SUCCESS);
  expect(await runCli(['run', '--until-caught-up'], creating)).toMatchObject(SUCCESS);
  expect((await source.cli('peer', 'remove')).stdout).toMatch(/Removed peer.*starts with a snapshot/s);
  expect((await peers.list()).map((peer) => peer.id)).not.toContain(id);
});
