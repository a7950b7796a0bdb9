import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import avro from 'avsc';
import { describe, expect, it } from 'vitest';
import { loadConfig } from '../../../src/config/load.js';
import { confluent } from '../../../src/formats/registry/confluent.js';
import { loadMapping } from '../../../src/mapping/load.js';
import { draftFromMessages } from '../../../src/tools/init/from-messages.js';
import { render } from '../../../src/tools/init/render.js';
import { RowBuilder } from '../../../src/sink/row-builder.js';
import { configFile, ROOT, runCli } from '../../support/cli.js';
import { messageBytes } from '../../support/json.js';
import { tempDirectory } from '../../support/temp.js';

const message = ([key, value], offset = 0) => ({
  topic: 'a.b',
  partition: 1,
  offset,
  timestamp: 1,
  headers: [],
  key: messageBytes(key),
  value: messageBytes(value),
});

/** What the configuration in `file` makes of messages: each one's row key, and its fields with cells. */
async function rowsBy(file, messages) {
  const { tables, sinks } = await loadConfig(file, {});
  const [sink] = Object.values(sinks);
  const builder = await RowBuilder.load(sink, { mapping: loadMapping(sink.table, tables[sink.table]) });
  const outcomes = await Promise.all(messages.map((one) => builder.changes(one, 1000)));
  return outcomes.map(({ changes: [{ key, cells }] }) => [
    builder.mapping.key.describe(key),
    ...cells.flatMap(({ field }) => field ?? []),
  ]);
}

describe('from messages', () => {
  async function learn(pairs, options = {}) {
    const messages = pairs.map(message);
    const connections = { brokers: 'a:1, b:2', zookeeper: 'z:2181/hbase' };
    const text = render(await draftFromMessages('a.b', messages, options), {
      schemaPath: 's.json',
      connections,
    });
    return { text, rows: await rowsBy(configFile(text), messages) };
  }
  const change = (after) => ({ op: 'c', source: { db: 'x' }, before: null, after });
  const odd = '${HOME}: "x" # y.z\n';

  it.each([
    [
      'the field that the keys repeat',
      [
        ['7', { n: 1, user: 7 }],
        ['1', { n: 1, user: 1 }],
      ],
      [
        ['7', 'n'],
        ['1', 'n'],
      ],
    ],
    [
      'the Kafka key itself',
      [
        ['k', { n: 1 }],
        ['k', null],
      ],
      [['k', 'n'], ['k']],
    ],
    ["a JSON key's fields", [[{ a: 'x', b: 2 }, { n: 1 }]], [['x, 2', 'n']]],
    ['id, without keys', [[null, { n: 1, id: 'x' }]], [['x', 'n']]],
    ['the position, without keys or an id', [[null, { n: 1 }]], [['1, 0', 'n']]],
    [
      'the Kafka key, for lines of text',
      [
        ['k', 'hello'],
        ['l', '42'],
      ],
      [
        ['k', 'value'],
        ['l', 'value'],
      ],
    ],
    [
      'the position, beside a field of the same name',
      [[null, { kafka_offset: 5 }]],
      [['1, 0', 'kafka_offset']],
    ],
    ["Debezium's key", [[{ id: 5 }, change({ id: 5, n: 1 })]], [['5', 'n']]],
    ['a field whose name looks like YAML', [['k', { [odd]: 'k', n: 1 }]], [['k', 'n']]],
  ])('keys rows by %s', async (_, pairs, rows) => {
    expect((await learn(pairs)).rows).toEqual(rows);
  });

  const columnsOf = async (text) => Object.values((await loadConfig(configFile(text), {})).tables)[0].columns;

  it('guesses types for JSON without a schema', async () => {
    const first = {
      id: 'a',
      n: 1,
      price: 2,
      ok: true,
      day: '2025-03-04',
      at: '2025-03-04T10:00:00Z',
      tags: [],
    };
    const second = {
      id: 'b',
      n: null,
      price: 2.5,
      at: '2025-03-04T10:00:00.000001Z',
      mixed: 'x',
      zip: '01234',
    };
    const { text } = await learn([first, second, { id: 'c', mixed: 1 }].map((value) => [null, value]));
    expect(await columnsOf(text)).toEqual({
      n: { type: 'long' },
      price: { type: 'decimal' },
      ok: { type: 'boolean' },
      day: { type: 'date' },
      at: { type: 'timestamp(6)' },
      tags: { type: 'json' },
    });
    expect(text).toContain('types guessed');
  });

  it('recognises delimited lines, but not prose', async () => {
    const { text, rows } = await learn([
      ['u1', 'u1\t17\t007\ta,b'],
      ['u2', 'u2\t-4\t12\t'],
    ]);
    expect(text).toContain('format: csv, delimiter: "\\t", fields: [field1, field2, field3, field4]');
    expect(await columnsOf(text)).toMatchObject({ field2: { type: 'long' }, field3: { type: 'string' } });
    expect(rows[1]).toEqual(['u2', 'field2', 'field3']);
    expect((await learn([['k', 'Hello, world']])).text).toContain('format: string');
  });

  it("recognises Debezium's unwrapped rows, and Flink's events", async () => {
    const row = { id: 5, body: '__debezium_unavailable_value', n: 1 };
    expect((await learn([[{ id: 5 }, row]])).rows).toEqual([['5', 'n']]);
    const event = { before: null, after: { id: 5, n: 1 }, op: 'c' };
    expect((await learn([[null, event]])).rows).toEqual([['5', 'n']]);
  });

  it("recognises the keys of Java's LongSerializer", async () => {
    const key = Buffer.from('00000000000000ff', 'hex');
    const pairs = [{ account: 255, n: 1 }, null].map((value) => [key, value]);
    expect((await learn(pairs)).rows).toEqual([['255', 'n'], ['255']]);
  });

  it('takes the key that it is given, and names a wrong one', async () => {
    const pairs = [['k', { user: 'u', at: 3, n: 1 }]];
    expect((await learn(pairs, { keyFields: ['user', 'at'] })).rows).toEqual([['u, 3', 'n']]);
    await expect(learn(pairs, { keyFields: ['usr'] })).rejects.toThrow(
      'no field "usr"; did you mean "user"?',
    );
  });

  it.each([
    [[], /has no messages to learn from; .*--schema-file/],
    [[['k', Buffer.from([0, 0, 0, 0, 1, 2, 97])]], /give --schema-registry URL/],
  ])('says what it lacks to read %j', async (pairs, remedy) => {
    await expect(learn(pairs)).rejects.toThrow(remedy);
  });

  it('names a schema that the registry does not have', async () => {
    const registry = { dialect: confluent, settings: { framing: 'confluent' }, fetch: async () => undefined };
    await expect(learn([['k', Buffer.from([0, 0, 0, 0, 7, 2, 97])]], { registry })).rejects.toThrow(
      'the registry has no schema 7',
    );
  });
});

describe('from an Avro file', () => {
  const schema = readFileSync(join(ROOT, 'connectors/event.avsc'), 'utf8');
  const small = {
    type: 'record',
    name: 'R',
    fields: [
      { name: 'id', type: 'long' },
      { name: 'n', type: 'int' },
    ],
  };
  const datum = avro.Type.forSchema(small).toBuffer({ id: 9, n: 1 });

  it('writes a short file, does not overwrite it, and adds a second pipeline beside it', async () => {
    const cwd = tempDirectory({ 'event.avsc': schema, 'more/r.avsc': JSON.stringify(small) });
    const first = await runCli(['init', '--schema-file', 'event.avsc'], { cwd });
    expect(first.stdout).toContain('Wrote kafka-hbase.yaml.');
    const text = readFileSync(join(cwd, 'kafka-hbase.yaml'), 'utf8');
    expect(text.split('\n').length).toBeLessThan(30);
    expect(readFileSync(/\$schema=(.*)/.exec(text)[1], 'utf8')).toContain('kafka-hbase configuration');

    const again = await runCli(['init', '--schema-file', 'event.avsc', '-o', 'kafka-hbase.yaml'], { cwd });
    expect(again).toMatchObject({ code: 2, stderr: expect.stringContaining('exists already') });

    await runCli(['init', 'second', '--schema-file', 'more/r.avsc', '--table', 'shop:r'], { cwd });
    const { tables, kafka } = await loadConfig(join(cwd, 'second.yaml'));
    expect([Object.keys(tables), tables.second.name, kafka.brokers]).toEqual([
      ['second', 'event'],
      'shop:r',
      ['localhost:9092'],
    ]);
    expect(await rowsBy(join(cwd, 'second.yaml'), [message([null, datum])])).toEqual([['9', 'n']]);
  });

  it('adds a server that the existing file lacks, and refuses one that differs from it', async () => {
    const cwd = tempDirectory({
      'r.avsc': JSON.stringify(small),
      'kafka-hbase.yaml': 'kafka: { brokers: [a:1, b:2] }',
    });
    const init = (...flags) => runCli(['init', '--schema-file', 'r.avsc', ...flags], { cwd });
    expect(await init('--brokers', 'c:3')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('--brokers differs from what kafka-hbase.yaml has'),
    });
    await init('--brokers', 'a:1,b:2', '--zookeeper', 'z:1/hbase', '--schema-registry', 'http://r');
    expect(await loadConfig(join(cwd, 'r.yaml'))).toMatchObject({
      kafka: { brokers: ['a:1', 'b:2'] },
      hbase: { zookeeper: 'z:1/hbase' },
      schemaRegistry: { url: 'http://r' },
    });
  });

  it('writes a working file for a schema that is not a record', async () => {
    const cwd = tempDirectory({ 'line.avsc': '"string"' });
    await runCli(['init', '--schema-file', 'line.avsc'], { cwd });
    const line = message([null, avro.Type.forSchema('string').toBuffer('hello')]);
    expect(await rowsBy(join(cwd, 'kafka-hbase.yaml'), [line])).toEqual([['1, 0', 'value']]);
  });

  it('takes the schema out of a container file', async () => {
    const encoder = new avro.streams.BlockEncoder(small).end({ id: 1, n: 2 });
    const cwd = tempDirectory({ 'r.avro': Buffer.concat(await encoder.toArray()) });
    const { stdout } = await runCli(['init', '--schema-file', 'r.avro', '-c', 'new.yaml'], { cwd });
    expect(stdout).toContain('Wrote new.yaml and r.avsc.');
    expect(await rowsBy(join(cwd, 'new.yaml'), [message([null, datum])])).toEqual([['9', 'n']]);
  });
});
