import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'vitest';
import { parse } from 'yaml';
import { ROOT, runCli, startCli } from '../support/cli.js';
import { jsonLines } from '../support/json.js';
import { hbase, kafka, witness } from '../support/servers.js';
import { tempDirectory } from '../support/temp.js';
import { unique } from '../support/unique.js';
import { until } from '../support/until.js';

const read = (file) => readFileSync(join(ROOT, file), 'utf8');
const CLICKS = jsonLines(read('test/vectors/java-keys/keys.jsonl'));
const JAVA = jsonLines(read('test/vectors/java-orders/orders.jsonl'));
const ORDERS = JAVA.map(({ order }) => order);
const javaRows = (table) => Object.assign({}, ...JAVA.map((each) => each[table]));
const PAID = ['o-1={"id":"o-1","customer":"ann","items":2}', 'o-3={"id":"o-3","customer":"bob","items":1}'];
const hex = (text) => Buffer.from(text).toString('hex');
const header = ({ headers }, name) => headers.findLast(({ key }) => key === name)?.value.toString();

/** An example as it is written, except that its tables, topics and group get unique names. */
async function example(file, values, topicOptions = {}) {
  const id = unique('outputs');
  const { tables, sinks } = parse(read(`connectors/${file}.yaml`));
  const [sink] = Object.values(sinks);
  for (const [name, table] of Object.entries(tables)) table.name = `${id}_${name}`;
  for (const output of sink.outputs ?? []) output.topic &&= `${id}.paid`;
  Object.assign(sink, { topics: [id], group: id, deadLetterTopic: `${id}.dlq` });
  await witness.createTopic(id, topicOptions);
  const messages = values.map((value) =>
    typeof value === 'string' ? { value } : { key: value.id, value: JSON.stringify(value) },
  );
  await witness.produce(id, messages, { config: { 'linger.ms': 0 } });
  const config = { kafka, hbase, tables, sinks: { s: sink } };
  return {
    id,
    config,
    sink,
    /** Gives standard output. */
    async cli(command, status = 0) {
      const { code, stdout, stderr } = await runCli(command.split(' '), { config });
      if (code !== status) throw new Error(`${command} exited with ${code}:\n${stdout}${stderr}`);
      return stdout;
    },
    rows: (table, encoding = 'hex') => witness.contents(tables[table].name, encoding),
    paid: async () => (await witness.consume(`${id}.paid`)).map(({ key, value }) => `${key}=${value}`),
  };
}

test.concurrent('the clickstream has the keys of a Java job, and no bots', async ({ expect }) => {
  const line = ({ uid, ts }, agent) => [uid, ts, `https://shop.example/${ts}`, agent].join('\t');
  const { cli, rows } = await example('clicks-tsv', [
    ...CLICKS.map((click) => line(click, '"Firefox"')),
    line({ uid: 'crawler', ts: 1 }, 'GoogleBot'),
  ]);
  await cli('run --until-caught-up');
  const cells = (ts) => ({ 'd:url': hex(`https://shop.example/${ts}`), 'd:host': hex('shop.example') });
  expect(await rows('clicks')).toEqual(
    Object.fromEntries(CLICKS.map(({ md5Prefix, ts }) => [md5Prefix, cells(ts)])),
  );
});

test.concurrent('the orders have the cells of a Java job, and each output is counted', async ({ expect }) => {
  const { id, config, rows, paid } = await example('orders-outputs', ORDERS);
  const service = startCli(['run'], { config: { ...config, http: { port: 0 } } });
  const [url] = await service.logged(/http:\/\/127\.0\.0\.1:\d+/);
  await service.during(() => until(async () => (await witness.committed(id))[0]?.offset === ORDERS.length));

  expect([await rows('order_heads'), await rows('order_lines')]).toEqual([
    javaRows('heads'),
    javaRows('lines'),
  ]);
  expect(await paid()).toEqual(PAID);
  const [, last] = await witness.consume(`${id}.paid`);
  const origin = ['topic', 'partition', 'offset'].map((part) => header(last, `kafka-hbase.origin.${part}`));
  expect(origin).toEqual([id, '0', '2']);

  const outputs = [
    { kind: 'table', name: 'order_heads', written: 4, filtered: 0 },
    { kind: 'table', name: 'order_lines', written: 4, filtered: 1 },
    { kind: 'topic', name: `${id}.paid`, written: 2, filtered: 2 },
  ];
  const metrics = (await (await fetch(`${url}/metrics`)).text()).split('\n');
  for (const { name, written, filtered } of outputs) {
    const labels = `{kind="sink",pipeline="s",output="${name}"}`;
    expect(metrics).toContain(`kafka_hbase_output_written_total${labels} ${written}`);
    expect(metrics).toContain(`kafka_hbase_output_filtered_total${labels} ${filtered}`);
  }
  expect((await (await fetch(`${url}/status.json`)).json()).pipelines[0].outputs).toEqual(outputs);
  expect((await service.stop()).code).toBe(0);
});

test.concurrent('check and preview speak of each output, and write nothing', async ({ expect }) => {
  const compacted = { config: { 'cleanup.policy': 'compact' } };
  const { id, config, sink, cli } = await example('orders-outputs', ORDERS, compacted);
  const previewed = jsonLines(await cli('preview s --limit 2 --format jsonl'));
  expect(previewed).toMatchObject([
    { output: 'order_heads', rows: [{ key: 'o-1' }] },
    { output: 'order_lines', rows: [{ key: 'o-1, 1' }, { key: 'o-1, 2' }] },
    { output: `${id}.paid`, messages: [{ key: 'o-1' }] },
    { output: 'order_heads', rows: [{ key: 'o-2' }] },
    { output: 'order_lines', rows: [{ key: 'o-2, 1' }] },
    { output: `${id}.paid`, messages: [], skipped: 'query' },
  ]);

  sink.outputs[2].query = sink.outputs[2].query.replace('state', 'staet');
  const warnings = (await cli('check')).split('\n').filter((line) => /^warning .* sinks\./.test(line));
  expect(warnings).toEqual([
    expect.stringMatching(/outputs\[2]\.query: .*"staet".*"state"/),
    expect.stringMatching(/outputs\[2]\.query: the query makes nothing/),
    expect.stringMatching(/outputs\[1]\.query: a tombstone would be bad data: .*UNNEST/),
  ]);
  expect(await witness.describeTopic(`${id}.paid`)).toBeNull();
  expect(await witness.describeTable(config.tables.order_heads.name)).toBeNull();
});

test.concurrent('a bulk load fills each output, and verify repairs each table', async ({ expect }) => {
  const { config, sink, cli, rows, paid } = await example('orders-outputs', ORDERS);
  Object.assign(sink, { writes: 'bulk', stagingDir: `file://${tempDirectory()}`, minBacklog: 1 });
  const { code, stderr } = await runCli(['run', '--until-caught-up'], { config });
  expect(code, stderr).toBe(0);
  expect(stderr).toMatch(/loaded a round/);
  const tables = async () => [await rows('order_heads'), await rows('order_lines'), await paid()];
  expect(await tables()).toEqual([javaRows('heads'), javaRows('lines'), PAID]);

  const timestamp = Date.now() + 60_000;
  const { order_heads: heads, order_lines: lines } = config.tables;
  await witness.put(heads.name, [{ row: 'o-2', family: 'd', qualifier: 'state', value: 'lost', timestamp }]);
  await witness.delete(lines.name, [{ row: 'o-1|\0\x02', timestamp }]);
  expect(jsonLines(await cli('verify s --format jsonl', 1))).toMatchObject([
    { output: 'order_heads', problem: 'stale', key: 'o-2', columns: 'd:state', offset: 1 },
    { output: 'order_lines', problem: 'missing', key: 'o-1, 2', offset: 0 },
  ]);
  expect((await cli('verify s --repair')).match(/Repaired 1 row/g)).toHaveLength(2);
  expect(await tables()).toEqual([javaRows('heads'), javaRows('lines'), PAID]);
});

test.concurrent('dead letters are replayed to the tables and the topic, once', async ({ expect }) => {
  const later = { ...ORDERS[2], customer: 'rob', lines: [] };
  const { config, cli, rows, paid } = await example('orders-outputs', [...ORDERS, later]);
  const { columns } = config.tables.order_lines;
  columns.amount.type = 'decimal(2,2)';
  await cli('run --until-caught-up');
  const newer = 'o-3={"id":"o-3","customer":"rob","items":0}';
  expect([Object.keys(await rows('order_heads', 'utf8')), await rows('order_lines'), await paid()]).toEqual([
    ['o-3', 'o-4'],
    {},
    [newer],
  ]);

  columns.amount.type = 'decimal(10,2)';
  const heads = javaRows('heads');
  heads[hex('o-3')] = { ...heads[hex('o-3')], 'd:customer': hex('rob') };
  for (const summary of [/3 of 3 dead letters, which changed 6 rows.\nProduced 1 message/, /0 rows.\n$/]) {
    expect(await cli('dlq replay s')).toMatch(summary);
    expect([await rows('order_heads'), await rows('order_lines'), await paid()]).toEqual([
      heads,
      javaRows('lines'),
      [newer, PAID[0]],
    ]);
  }
});

test.concurrent('a record that one server refused is replayed to that output alone', async ({ expect }) => {
  const { id, config, sink, cli, rows, paid } = await example('orders-outputs', [
    { ...ORDERS[0], note: Array.from({ length: 2_000 }, (_, n) => Math.sin(n)).join() },
    ORDERS[2],
  ]);
  await witness.createTopic(`${id}.paid`, { config: { 'max.message.bytes': 4_096 } });
  const { query } = sink.outputs[2];
  sink.outputs[2].query = query.replace('customer', 'customer, note');
  await cli('run --until-caught-up');
  const letters = await witness.consume(`${id}.dlq`);
  expect(letters.map((letter) => header(letter, 'kafka-hbase.written-to'))).toEqual([
    '["order_heads","order_lines"]',
  ]);
  expect(await paid()).toEqual([expect.stringMatching(/^o-3=/)]);
  expect(await cli('dlq replay s', 1)).toMatch(/^refused .*\n.*\nStill bad: 0\. Skipped: 0\. Refused/m);

  const changed = { row: 'o-1', family: 'd', qualifier: 'state', value: 'sent' };
  await witness.put(config.tables.order_heads.name, [{ ...changed, timestamp: Date.now() + 60_000 }]);
  sink.outputs[2].query = query;
  expect(await cli('dlq replay s')).toMatch(/changed 0 rows.\nProduced 1 message/);
  expect((await rows('order_heads', 'utf8'))['o-1']['d:state']).toBe('sent');
  expect((await paid()).slice(1)).toEqual([PAID[0]]);
});

test.concurrent('a second replay sends what a topic still lacks, and no older state', async ({ expect }) => {
  const order = (...lines) => ({ ...ORDERS[0], lines: lines.map(([sku, price]) => ({ sku, price })) });
  const { id, sink, cli, paid } = await example('orders-outputs', [
    order(['tea', 1.25], ['cup', 1]),
    order(['tea', 2.5]),
  ]);
  const priced = (scale) => {
    const query = `SELECT l.sku, CAST(l.price AS DECIMAL(9,${scale})) AS price FROM input, UNNEST(lines) AS t(l)`;
    sink.outputs = [{ topic: `${id}.paid`, key: ['sku'], value: { format: 'json' }, query }];
  };
  priced(0);
  await cli('run --until-caught-up');
  priced(1);
  await cli('dlq replay s', 1);
  priced(2);
  await cli('dlq replay s');
  expect(await paid()).toEqual(['tea={"sku":"tea","price":"2.5"}', 'cup={"sku":"cup","price":"1.00"}']);
});
