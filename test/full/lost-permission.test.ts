import { afterAll, beforeAll, expect, test } from 'vitest';
import { freePort } from '../../src/local/ports.js';
import { startServers } from '../../src/local/servers.js';
import type { Servers } from '../../src/local/types.js';
import { runCli, startCli } from '../support/cli.js';
import { bytes, clientFor } from '../support/hbase-rows.js';
import { unique } from '../support/unique.js';
import { until } from '../support/until.js';
import { Witness } from '../support/witness.js';

// HBase refuses a read only if none of its columns is permitted, and otherwise leaves the others out.

let servers: Servers;
let witness: Witness;

beforeAll(async () => {
  const accessControl = 'org.apache.hadoop.hbase.security.access.AccessController';
  const settings = {
    'hbase.security.authorization': true,
    'hbase.coprocessor.master.classes': accessControl,
    'hbase.coprocessor.region.classes': accessControl,
    'hbase.coprocessor.regionserver.classes': accessControl,
  };
  servers = await startServers({ hbase: { settings } });
  witness = new Witness(servers.addresses);
});
afterAll(async () => {
  await witness?.close();
  await servers?.stop();
});

/** A table with the fields `a` and `b` in the families `d` and `e`, and a user who may read `d`. */
async function setUp() {
  const name = unique();
  await witness.createTable(name, { families: ['d', 'e'] });
  const hbase = { zookeeper: servers.addresses.hbase.zookeeper, user: name };
  const setReadable = async (column: string, readable: boolean) => {
    await witness.setReadable(name, name, column, readable);
    const [family, qualifier = 'any'] = column.split(':');
    const client = clientFor(hbase);
    const read = () =>
      client.get(name, bytes('x'), { columns: [{ family, qualifier }] }).then(
        () => true,
        () => false,
      );
    await until(async () => (await read()) === readable);
    await client.close();
  };
  await until(() => witness.grant(name, 'C', name).then(() => true));
  await setReadable('d', true);
  const columns = { a: { column: 'd:a', type: 'string' }, b: { column: 'e:b', type: 'string' } };
  const kafka = { brokers: servers.addresses.kafka.brokers };
  const config = { kafka, hbase, tables: { [name]: { key: { fields: ['id'] }, columns } } };
  /** One row with both fields, and one that seems not to exist without `e`. */
  const put = (value: string) =>
    witness.put(name, [
      { row: 'both', family: 'd', qualifier: 'a', value },
      { row: 'both', family: 'e', qualifier: 'b', value },
      { row: 'only', family: 'e', qualifier: 'b', value },
    ]);
  return { name, config, setReadable, put };
}

test.concurrent.each(['poll', 'changes'])(
  'a %s source waits for READ on a family, in its snapshot and after, and publishes no false null or tombstone',
  async (mode) => {
    const { name, config, setReadable, put } = await setUp();
    const settings =
      mode === 'poll'
        ? { interval: '200ms', lag: '1s' }
        : { listen: { host: 'localhost', port: await freePort() } };
    const source = { table: name, topic: name, group: name, shards: 1, partitions: 1, mode, ...settings };
    const port = await freePort();
    if (mode === 'changes') {
      // As the superuser, since HBase grants everything on a table to whoever alters it.
      const hbase = { zookeeper: config.hbase.zookeeper };
      const added = await runCli(['peer', 'add'], { config: { ...config, hbase, sources: { out: source } } });
      expect(added.code, added.stderr).toBe(0);
    }
    await put('1');
    const service = startCli(['run'], { config: { ...config, http: { port }, sources: { out: source } } });
    const eventually = (condition: () => Promise<unknown>) => service.during(() => until(condition));
    const readiness = async () => (await fetch(`http://127.0.0.1:${port}/readyz`)).text();
    const published = async () => (await witness.consume(name)).map(({ value }) => JSON.parse(String(value)));
    const rows = (value: string) => [
      { id: 'both', a: value, b: value },
      { id: 'only', a: null, b: value },
    ];

    for (const value of ['1', '2']) {
      await eventually(async () =>
        (await readiness()).includes(`no READ permission on column e:b of table ${name}`),
      );
      await setReadable('e', true);
      await eventually(async () => (await published()).filter((row) => row?.b === value).length >= 2);
      await eventually(async () => (await readiness()).includes('running'));
      if (value === '2') break;
      await setReadable('e', false);
      await put('2');
    }
    const right = [...rows('1'), ...rows('2')].map((row) => JSON.stringify(row));
    expect(new Set((await published()).map((row) => JSON.stringify(row)))).toEqual(new Set(right));
    expect((await service.stop()).code).toBe(0);
  },
);

test.concurrent(
  'commands fail without READ on what they read, and a grant on a column is enough',
  async () => {
    const { name, config, setReadable } = await setUp();
    await Promise.all([witness.createTopic(name), witness.grant(name, 'CW', name)]);
    await witness.produce(name, [{ key: 'x', value: '{"id":"x","a":"1","b":"2"}' }]);
    const sinks = { in: { topics: [name], group: name, table: name, value: { format: 'json' } } };
    const run = (...args: string[]) => runCli(args, { config: { ...config, sinks } });
    expect(await run('run', '--until-caught-up')).toMatchObject({ code: 0 });

    const denied = {
      code: 1,
      stdout: '',
      stderr: expect.stringContaining('no READ permission on column e:b'),
    };
    for (const args of [
      ['verify', 'in'],
      ['scan', name],
      ['get', name, 'x'],
      ['scan', name, '--where', 'b is null'],
    ])
      expect(await run(...args), args.join(' ')).toMatchObject(denied);
    expect((await run('scan', name, '--select', 'a', '--format', 'jsonl')).stdout).toBe('{"a":"1"}\n');

    await setReadable('e:b', true);
    expect(await run('verify', 'in')).toMatchObject({ code: 0 });
  },
);
