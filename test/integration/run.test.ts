import { beforeAll, expect, it } from 'vitest';
import { freePorts } from '../../src/local/ports.js';
import { runCli, startCli } from '../support/cli.js';
import { jsonLines } from '../support/json.js';
import { hbase, kafka, witness } from '../support/servers.js';
import { unique } from '../support/unique.js';
import { until } from '../support/until.js';

const table = unique('run');
beforeAll(() => witness.createTable(table));

const config = (sinks, more = {}) => ({
  kafka,
  hbase,
  tables: { t: { name: table, key: { fields: ['id'] }, family: 'd' } },
  sinks,
  ...more,
});

/** A sink on a new topic that holds `values`. Its group has the topic's name. */
async function sinkOf(values, settings = {}) {
  const topic = unique('run');
  await witness.createTopic(topic);
  await produce(topic, values);
  return { topics: [topic], group: topic, table: 't', value: { format: 'json' }, ...settings };
}

const produce = (topic, values) =>
  witness.produce(
    topic,
    values.map((value) => ({ value: typeof value === 'string' ? value : JSON.stringify(value) })),
  );
const committed = async ({ group }) => (await witness.committed(group)).map(({ offset }) => offset);
const stored = async (id) => (await witness.get(table, id))?.cells[0].value.toString();
const text = async (url) => (await fetch(url)).text();

it('catches up, commits and exits 0, with logs as JSON on standard error only', async () => {
  const sink = await sinkOf([
    { id: 'a', v: 1 },
    { id: 'a', v: 2 },
  ]);
  const { code, stdout, stderr } = await runCli(['run', '--until-caught-up'], {
    config: config({ s: sink }),
  });
  expect({ code, stdout }, stderr).toEqual({ code: 0, stdout: '' });
  expect([await stored('a'), await committed(sink)]).toEqual(['2', [2]]);
  const lines = jsonLines(stderr);
  expect(lines.at(-1)).toMatchObject({ level: 'info', sink: 's', msg: 'finished', records: 2 });
});

it('serves its state, keeps a failed sink apart from a working one, and drains on SIGTERM', async () => {
  const good = await sinkOf([{ id: 'b', v: 1 }, '{'], { deadLetterTopic: unique('dlq') });
  const bad = await sinkOf([{ id: 'c', v: 1 }, '{', { id: 'later', v: 2 }]);
  const service = startCli(['run', '--log-format', 'text'], {
    config: config({ good, bad }, { http: { port: 0 } }),
  });
  const [url] = await service.logged(/http:\/\/127\.0\.0\.1:\d+/);
  await until(async () => (await text(`${url}/readyz`)).includes('failed'));
  await produce(good.topics[0], [{ id: 'b', v: 2 }]);

  const labels = 'kind="sink",pipeline="good"';
  const expected = [
    `kafka_hbase_records_consumed_total{${labels}} 3`,
    `kafka_hbase_dead_letters_total{${labels},cause="undecodable"} 1`,
    `kafka_hbase_consumer_lag_records{${labels},topic="${good.topics[0]}",partition="0"} 0`,
    `kafka_hbase_queued_bytes{${labels}} 0`,
  ];
  await until(async () => {
    expect((await text(`${url}/metrics`)).split('\n')).toEqual(expect.arrayContaining(expected));
    return true;
  });
  expect(await text(`${url}/metrics`)).toMatch(
    /^kafka_hbase_rpc_duration_seconds_count\{server=".+",method="Multi"\} [1-9]/m,
  );
  expect(await text(`${url}/readyz`)).toMatch(/^sink good: running\nsink bad: failed: .*offset 1/);
  expect([(await fetch(`${url}/readyz`)).status, (await fetch(`${url}/healthz`)).status]).toEqual([503, 200]);
  expect(JSON.parse(await text(`${url}/status.json`)).tables).toMatchObject([
    { name: table, regionCount: 1 },
  ]);

  expect((await service.stop()).code, service.stderr).toBe(0);
  expect(service.stderr).toMatch(/^\[\d\d:\d\d:\d\d\] INFO: draining/m);
  expect([await stored('b'), await committed(good)]).toEqual(['2', [3]]);
  expect([await stored('c'), await committed(bad)]).toEqual(['1', [1]]);
});

it('exits 1 when its only sink stops at a bad record', async () => {
  const { code, stderr } = await runCli(['run'], { config: config({ s: await sinkOf(['{']) }) });
  expect(stderr).toMatch(/^error: sink s stopped: .*offset 0/m);
  expect(code).toBe(1);
});

it('exits 1 at start, naming each thing that is missing', async () => {
  const sink = await sinkOf([]);
  const settings = config({
    a: { ...sink, topics: ['no_such_topic'] },
    b: { ...sink, group: unique(), table: 'u' },
  });
  settings.tables.u = { ...settings.tables.t, name: 'no_such_table' };
  const { code, stderr } = await runCli(['run'], { config: settings });
  expect(stderr).toMatch(/sink a: .*no_such_topic/);
  expect(stderr).toMatch(/sink b: .*no_such_table/);
  expect(code).toBe(1);
});

it('is alive but not ready while a cluster does not answer at start, and stops on SIGINT', async () => {
  const [port] = await freePorts(1);
  const sink = { topics: ['t'], table: 't', value: { format: 'json' } };
  const settings = config({ s: sink }, { kafka: { brokers: [`127.0.0.1:${port}`] }, http: { port: 0 } });
  const service = startCli(['run'], { config: settings });
  const [url] = await service.logged(/http:\/\/127\.0\.0\.1:\d+/);
  await service.logged(new RegExp(`127.0.0.1:${port}.*waiting out an outage`));
  expect(await text(`${url}/healthz`)).toBe('ok\n');
  expect(await text(`${url}/readyz`)).toMatch(new RegExp(`^sink s: starting: .*127.0.0.1:${port}`));
  expect((await service.stop('SIGINT')).code).toBe(0);
});
