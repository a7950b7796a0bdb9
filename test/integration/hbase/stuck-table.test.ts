import { rmSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { startCli } from '../../support/cli.js';
import { hbase, kafka, servers, witness } from '../../support/servers.js';
import { slowTable } from '../../support/slow-table.js';
import { tempFile } from '../../support/temp.js';
import { unique } from '../../support/unique.js';
import { until } from '../../support/until.js';

const ROWS = 500;
const ids = Array.from({ length: ROWS }, (_, n) => `r${n}`);
const produce = (topic: string) =>
  witness.produce(
    topic,
    ids.map((id) => ({ key: id, value: JSON.stringify({ id, v: 'x' }) })),
  );

test("a table whose writes block on the server holds up no other pipeline's work", async () => {
  const [stuck, healthy, read] = ['stuck', 'healthy', 'read'].map((name) => unique(name));
  const tables = [stuck, healthy, read];
  const holdWhileExists = tempFile('hold', '');
  const release = () => rmSync(holdWhileExists, { force: true });
  onTestFinished(release);
  await Promise.all([
    witness.createTable(stuck, { attributes: await slowTable({ holdWhileExists }) }),
    witness.createTable(healthy),
    witness.createTable(read),
    ...tables.map((name) => witness.createTopic(name)),
  ]);
  const [server] = servers.hbase.regionServers;
  await Promise.all(tables.map((table) => witness.move(table, '', server)));
  await produce(stuck);

  const common = (name: string) => ({ table: name, group: name, value: { format: 'json' } });
  const config = {
    kafka,
    // Small calls, so that one batch fills the limit; and none that times out and so makes room.
    hbase: { ...hbase, maxRequestSize: '1KiB', requestTimeout: '10m' },
    http: { port: 0 },
    tables: Object.fromEntries(tables.map((name) => [name, { key: { fields: ['id'] }, family: 'd' }])),
    sinks: {
      stuck: { ...common(stuck), topics: [stuck] },
      healthy: { ...common(healthy), topics: [healthy] },
    },
    sources: {
      read: { ...common(read), topic: read, mode: 'poll', shards: 1, interval: '200ms', lag: '1s' },
    },
  };
  const service = startCli(['run', '--log-format', 'text'], { config });
  const [url] = await service.logged(/http:\/\/127\.0\.0\.1:\d+/);
  const readiness = async () => (await (await fetch(`${url}/readyz`)).text()).trim().split('\n');
  const eventually = (condition: () => Promise<unknown>) => service.during(() => until(condition));
  await eventually(async () => (await readiness())[0].includes('waiting'));

  await produce(healthy);
  await witness.put(
    read,
    ids.map((row) => ({ row, family: 'd', qualifier: 'v', value: 'x' })),
  );
  await eventually(async () => (await witness.committed(healthy))[0]?.offset === ROWS);
  await eventually(async () => (await witness.consume(read)).length >= ROWS);
  expect([await witness.count(healthy), await witness.count(stuck)]).toEqual([ROWS, 0]);
  const [region] = await witness.regions(stuck);
  expect(await readiness()).toEqual([
    expect.stringMatching(
      `^sink stuck: waiting.* region server ${server} to answer a write to region ${region.name} of table ${stuck}`,
    ),
    'sink healthy: running',
    'source read: running',
  ]);

  release();
  await eventually(async () => (await fetch(`${url}/readyz`)).ok && (await witness.count(stuck)) === ROWS);
  expect((await service.stop()).code).toBe(0);
});
