import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { avroRecord, avscType } from '../support/avsc.js';
import { ROOT, runCli } from '../support/cli.js';
import { debeziumRecords, finalRows, ITEMS, TAGS } from '../support/debezium.js';
import { framed } from '../support/fake-registry.js';
import { jsonLines } from '../support/json.js';
import { hbase, kafka, registerSchema, registryUrl, witness } from '../support/servers.js';
import { tempDirectory } from '../support/temp.js';
import { unique } from '../support/unique.js';
import { until } from '../support/until.js';
import type { WitnessMessage } from '../support/witness.js';

// Every example runs as it is written, in one process, except that its table, topics and group get unique names.
// Those with queries run in outputs.test.ts.

const directory = tempDirectory();
const config = join(directory, 'all.yml');
const run = unique();
const named = (name: string) => `${run}_${name}`;
const read = (file: string) => readFileSync(join(directory, file), 'utf8');
const lines = (sample: string) => read(`samples/${sample}.jsonl`).trim().split('\n');
const hex = (text: string) => Buffer.from(text).toString('hex');
const contents = (name: string) => witness.contents(named(name), 'hex');

async function registered(schema: object) {
  const id = await registerSchema(unique(), schema);
  return (value: object) => framed(id, avscType(schema).toBuffer(value));
}

async function orders(): Promise<WitnessMessage[]> {
  const ids = { customer: 'long', number: 'long' };
  const fields = {
    ...ids,
    total: { type: 'bytes', logicalType: 'decimal', precision: 10, scale: 2 },
    address: ['null', avroRecord('Address', { city: 'string' })],
  };
  const key = await registered(avroRecord('OrderKey', ids));
  const v1 = await registered(avroRecord('Order', fields));
  const v2 = await registered(avroRecord('Order', { ...fields, items: 'int' }));
  const order = (number: bigint, write: typeof v1 | null, more = {}) => {
    const id = { customer: 7n, number };
    const value = write && write({ ...id, total: Buffer.of(2, 0x48), address: { city: 'Lyon' }, ...more });
    return { key: key(id), value };
  };
  return [
    order(1n, v1),
    order(2n, v2, { items: 3 }),
    order(3n, v1),
    order(1n, v1, { address: null }),
    order(3n, null),
  ];
}

async function messages(): Promise<Record<string, WitnessMessage[]>> {
  const values = (sample: string) => lines(sample).map((value) => ({ value }));
  const event = JSON.parse(lines('events')[0], (name, value) =>
    ['user', 'at'].includes(name) ? BigInt(value) : value,
  );
  return {
    events: [{ value: avscType(read('event.avsc')).toBuffer(event) }],
    orders: await orders(),
    pages: [...values('pages'), { value: '{"site":"example.org","path":"/bad","views":"many"}' }],
    readings: values('readings'),
    customers: [{ value: '{"id":"c2","name":"B","joined":"2020-01-01"}' }, ...values('customers')],
    items: debeziumRecords('on', ITEMS),
    bare: debeziumRecords('off', ITEMS),
    tags: debeziumRecords('on', TAGS),
  };
}

let log: string;

beforeAll(async () => {
  cpSync(join(ROOT, 'connectors'), directory, { recursive: true });
  const examples = readdirSync(directory).flatMap((file) =>
    file.endsWith('.yaml') && !/^(clicks-tsv|orders-outputs)\./.test(file) ? [parse(read(file))] : [],
  );
  const tables = Object.assign({}, ...examples.map((example) => example.tables));
  const sinks = Object.assign({}, ...examples.map((example) => example.sinks));
  [tables.bare, sinks.bare] = [tables.items, sinks.items];
  tables.tags = {
    create: true,
    coder: 'text',
    key: { fields: ['item_id', 'tag'], separator: '|' },
    family: 'd',
  };
  sinks.tags = { value: { format: 'json', envelope: 'debezium', debezium: { truncates: 'warn' } } };

  const sent = await messages();
  expect(Object.keys(sinks).sort()).toEqual(Object.keys(sent).sort());
  await Promise.all(
    Object.keys(sinks).map(async (name) => {
      const own = named(name);
      tables[name] = { ...tables[name], name: own };
      sinks[name] = { ...sinks[name], table: name, topics: [own], group: own, deadLetterTopic: `${own}.dlq` };
      await witness.createTopic(own);
      await witness.produce(own, sent[name]);
    }),
  );
  const settings = { kafka, hbase, schemaRegistry: { url: await registryUrl() }, tables, sinks };
  writeFileSync(config, stringify(settings, { aliasDuplicateObjects: false }));
  const { code, stderr } = await runCli(['run', '--until-caught-up'], { config });
  expect(code, stderr).toBe(0);
  log = stderr;
});

test('plain Avro', async () => {
  expect(await contents('events')).toEqual({
    [`06${hex('evt-1')}`]: {
      'd:user': '000000000000002a',
      'd:at': '0000018bcfe56800',
      'd:kind': hex('cart'),
      'd:url': hex('https://shop.example/items/7'),
      'd:country': hex('JP'),
      'd:qty': '00000002',
      'd:price': '4033fd70a3d70a3d',
      'd:mobile': 'ff',
    },
  });
});

test('Avro with a registry, in two versions', async () => {
  expect(await contents('orders')).toEqual({
    '0000000000000007fffffffffffffffd': {
      'd:total': '000000020248',
      'd:city': hex('Lyon'),
      'd:items': '00000003',
    },
    '0000000000000007fffffffffffffffe': { 'd:total': '000000020248' },
  });
});

test('JSON', async () => {
  expect(await contents('pages')).toEqual({
    [hex('example.org|/')]: {
      'd:title': hex('Home'),
      'd:views': '0020000000000001',
      'd:seen': Date.parse('2025-03-04T12:45:00Z').toString(16).padStart(16, '0'),
      'd:author': hex('Zoë'),
      't:lang': hex('en'),
      't:kind': hex('landing'),
    },
    [hex('example.org|/prices')]: {
      'd:views': '000000000000000c',
      'd:rating': hex('4.50'),
      'd:links': hex('["/","/contact"]'),
    },
  });
  expect(await witness.consume(`${named('pages')}.dlq`)).toHaveLength(1);
});

test('an SHC catalog', async () => {
  expect(await contents('readings')).toEqual({
    [`${hex('lima')}0007623c`]: { 'm:c': '4038000000000000', 'm:r': 'ff', 'n:remark': hex('garúa') },
    [`${hex('oslo')}0007623c`]: { 'm:c': 'c004000000000000', 'm:r': '00' },
  });
});

test('a Hive table', async () => {
  expect(await contents('customers')).toEqual({
    [hex('c1')]: {
      'p:name': hex('Ada'),
      'p:visits': '0000000000000003',
      'p:balance': hex('12.50'),
      'p:joined': hex('2024-02-29'),
      's:theme': hex('dark'),
    },
    [hex('c2')]: { 'p:name': hex('Björn'), 'p:visits': '0000000000000000' },
  });
});

const integer = (value: bigint | number, width: number) =>
  BigInt.asUintN(8 * width, BigInt(value))
    .toString(16)
    .padStart(2 * width, '0');

function bigDecimal(text: string) {
  const unscaled = BigInt(text.replace('.', ''));
  let width = 1;
  while (BigInt.asIntN(8 * width, unscaled) !== unscaled) width++;
  return integer(text.split('.')[1]?.length ?? 0, 4) + integer(unscaled, width);
}

function micros(iso: string) {
  const [seconds, fraction = ''] = iso.replace('Z', '').split('.');
  return integer(BigInt(Date.parse(`${seconds}Z`)) * 1000n + BigInt(fraction.padEnd(6, '0')), 8);
}

/** Each column's bytes from its text, without the product's coders. */
const ITEM_CELLS: Record<string, (text: string) => string> = {
  big: (text) => integer(BigInt(text), 8),
  price: bigDecimal,
  ratio: bigDecimal,
  active: (text) => (text === 'true' ? 'ff' : '00'),
  day: (text) => integer(Date.parse(text), 8),
  at_time: (text) => micros(`1970-01-01T${text}`),
  at_local: micros,
  at_zoned: micros,
  raw: (text) => Buffer.from(text, 'base64').toString('hex'),
};

test.each([
  ['with', 'items'],
  ['without', 'bare'],
])("Debezium's events %s schemas leave PostgreSQL's rows", async (_, name) => {
  const expected = finalRows(ITEMS).map(({ id, ...columns }) => [
    integer(Number(id), 4),
    Object.fromEntries([
      ['d:_row', hex('x')],
      ...Object.entries(columns).map(([column, text]) => [`d:${column}`, (ITEM_CELLS[column] ?? hex)(text)]),
    ]),
  ]);
  expect(await contents(name)).toEqual(Object.fromEntries(expected));
  expect(log).toMatch(/key changed.*body/);
});

test('a truncate that is passed over is logged, and leaves the earlier rows', async () => {
  expect(await witness.contents(named('tags'))).toEqual({
    '1|metal': { 'd:weight': '6' },
    '4|glass': { 'd:weight': '1' },
    '5|after truncate': { 'd:weight': '9' },
  });
  expect(log).toContain('was truncated');
});

test('preview shows live messages with their real regions, and moves nothing', async () => {
  const preview = async (...args: string[]) => {
    const { stdout } = await runCli(['preview', ...args, '--format', 'jsonl'], { config });
    return jsonLines(stdout);
  };
  const topic = named('readings');
  await witness.produce(topic, [{ value: '{"station":"zurg","hour":1,"celsius":0}' }], {
    transaction: topic,
  });
  await witness.commit(topic);
  // A commit shows to consumers a moment after it is acknowledged.
  await until(async () => (await witness.consume(topic)).some(({ value }) => `${value}`.includes('zurg')));
  const committed = await witness.committed(topic);
  const [first, next, newest] = await Promise.all([
    preview('orders', '--limit', '2'),
    preview('readings', '--from', 'committed'),
    preview('readings', '--from', 'latest', '--limit', '2'),
  ]);
  expect(first.map(({ rows }) => rows[0].key)).toEqual(['7, 1', '7, 2']);
  expect(first[1].rows[0].cells).toContainEqual(
    expect.objectContaining({ column: 'd:items', type: 'int', value: 3 }),
  );
  expect(next).toMatchObject([
    { rows: [{ key: 'zurg, 1', region: { number: 4, of: 5, server: expect.stringMatching(/:\d+$/) } }] },
  ]);
  expect(newest.map(({ rows }) => rows[0].key)).toEqual(['lima, 483900', 'zurg, 1']);
  expect(await witness.committed(topic)).toEqual(committed);
  expect(await witness.count(topic)).toBe(2);
});
