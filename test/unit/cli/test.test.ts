import { join } from 'node:path';
import { globSync } from 'tinyglobby';
import { describe, expect, it } from 'vitest';
import { command } from '../../../src/cli/commands/test.js';
import { Context } from '../../../src/cli/context.js';
import { ROOT, runCli } from '../../support/cli.js';
import { tempDirectory } from '../../support/temp.js';

const JSON_SINK = 'table: t, value: { format: json }';

/** Runs the cases, in this process, on a sink `s`. Gives what is printed, or the error. */
async function run(cases, { sink = JSON_SINK, table = 'key: { fields: [id] }', files = {} } = {}) {
  const directory = tempDirectory({
    'c.yaml': `schemaRegistry: { url: 'http://registry.invalid' }\ntables: { t: { family: d, ${table} } }\nsinks: { s: { topics: [in, other], ${sink} } }`,
    'c.test.yaml': cases,
    ...files,
  });
  const context = new Context({ config: join(directory, 'c.yaml') }, new AbortController().signal);
  const lines = [];
  context.print = async (text) => void lines.push(...text.split('\n').map((line) => line.trim()));
  await command.run(context, {}, []).catch((error) => lines.push(`${error.name}: ${error.message}`));
  return lines.map((line) => line.replaceAll(`${directory}/`, ''));
}

const one = (messages, more = '') => `cases:\n  - name: it\n    messages: [${messages}]\n    ${more}`;
const PASSES = ['ok      it', '1 case, 0 failed'];
const failing = (...lines) => [
  'FAILED  it',
  ...lines.map((line) => `c.test.yaml:${line}`),
  '1 case, 1 failed',
];

describe.concurrent('the command', () => {
  it.for(globSync('connectors/*.test.yaml', { cwd: ROOT }))('passes %s', async (file, { expect }) => {
    const { code, stdout } = await runCli(['test'], { config: file.replace('.test', ''), cwd: ROOT });
    expect([code, stdout]).toEqual([0, expect.stringMatching(/^(ok .*\n){2,}\d cases, 0 failed\n$/)]);
  });

  it.for([
    [[], 0, /^1 case, 0 failed$/m],
    [['failing.yaml', 'parts/s.test.yaml'], 1, /^2 cases, 1 failed$/m],
    [['parts/s.test.yaml', 'wrong.yaml'], 2, /^error: wrong.yaml:4: cases\[0]: unknown key "table"; did you/],
  ])('with %j exits %i', async ([files, status, said], { expect }) => {
    const cwd = tempDirectory({
      'kafka-hbase.yaml': "include: ['parts/*.yaml']",
      'parts/a.yaml': `sinks: { s: { topics: [in], ${JSON_SINK} } }`,
      'parts/tables.test.yaml': 'tables: { t: { key: { fields: [id] }, family: d } }',
      'parts/s.test.yaml': one('{ value: { id: a, n: 1 } }'),
      'failing.yaml': one('{ value: { id: a, n: 1 } }', 'tables: { t: [] }'),
      'wrong.yaml': one('{ value: { id: a } }', 'table: { t: [] }'),
    });
    const { code, stdout, stderr } = await runCli(['test', ...files], { cwd });
    expect([code, stdout + stderr]).toEqual([status, expect.stringMatching(said)]);
  });
});

it('names the line of each difference', async () => {
  const cases = `cases:
  - name: it
    messages:
      - { value: { id: a, city: Oslo, n: 1 }, expect: skipped }
      - { value: { id: b, n: 2 } }
      - { value: { id: c }, expect: written }
    tables:
      t:
        - id: a
          ctiy: Oslo
          n: 2
          $row: b
        - { id: c }`;
  expect(await run(cases)).toEqual(
    failing(
      '4: message 1 should be skipped, but is written',
      '6: message 3 should be written, but is skipped: the record has no cell to write',
      '10: table t: row a: ctiy: expected "Oslo", got null (did you mean "city"?)',
      '11: table t: row a: n: expected 2, got "1"',
      '9: table t: row a: city: expected null, got "Oslo"',
      '12: table t: row a: expected the stored key b, got a',
      '13: table t: missing row {"id":"c"}',
      '8: table t: unexpected row {"id":"b","n":"2"}',
    ),
  );
});

it.each([
  ['', '{ id: a, x: 2, y: 1 }'],
  [', nulls: delete', '{ id: a, x: 2 }'],
  [', mode: replace', '{ id: a, x: 2 }'],
  [', tombstones: skip', '{ id: a, x: 2, y: 1 }, { id: b, x: 1 }'],
  [', timestamp: record', '{ id: a, x: 1, y: 1 }, { id: b, x: 1 }'],
])('finds the rows after all messages, under %j', async (setting, rows) => {
  const messages = [
    '{ value: { id: a, x: 0 }, timestamp: 1970-01-01T00:00:01Z }',
    '{ key: a, value: { id: a, x: 1, y: 1 }, timestamp: 1000 }',
    '{ key: b, value: { id: b, x: 1 } }',
    '{ value: { id: a, x: 2, y: null }, timestamp: 5 }',
    '{ key: b, value: null }',
  ];
  expect(await run(one(messages, `tables: { t: [${rows}] }`), { sink: JSON_SINK + setting })).toEqual(PASSES);
});

it('takes a name with nothing after it for an empty table', async () => {
  expect(await run(one('{ value: { id: a, n: 1 } }', 'tables:\n      t:'))).toEqual(
    failing('5: table t: unexpected row {"id":"a","n":"1"}'),
  );
});

it('keeps every digit, and compares by the type of the field', async () => {
  const table = 'key: { fields: [id] }, columns: { n: { type: long }, at: { type: timestamp } }';
  const message = '{ value: { id: 007, n: 9007199254740993, at: 0, text: 1.50 } }';
  const expecting = (fields) => run(one(message, `tables: { t: [{ id: '007', ${fields} }] }`), { table });
  expect(await expecting('n: 9007199254740993.0, at: 1970-01-01T01:00:00+01:00, text: 1.50')).toEqual(PASSES);
  expect(await expecting('n: 9007199254740992, at: noon, text: 1.5')).toEqual(
    failing(
      '4: table t: row 007: n: expected 9007199254740992, got 9007199254740993',
      '4: table t: row 007: at: expected "noon", got "1970-01-01T00:00:00.000Z"',
      '4: table t: row 007: text: expected 1.5, got "1.50"',
    ),
  );
});

it("gives a query the message's origin", async () => {
  const query =
    "SELECT $key AS id, $topic || $partition || '@' || $offset AS place, $headers['h'] AS h, $timestamp AS t FROM input";
  const messages = [
    '{ key: a, value: {} }',
    "{ key: b, valueBytes: '\\x7B}', topic: other, partition: 3, offset: 7, headers: { h: 01 } }",
  ];
  const rows = [
    '{ id: a, place: in0@0, t: 2025-01-01T00:00:00Z }',
    '{ id: b, place: other3@7, h: 01, t: 2025-01-01T00:00:00.001Z }',
  ];
  const table = 'key: { fields: [id] }, columns: { t: { type: timestamp } }';
  const sink = `${JSON_SINK}, query: "${query}"`;
  expect(await run(one(messages, `tables: { t: [${rows}] }`), { sink, table })).toEqual(PASSES);
});

it('stops at a bad message unless there is a dead-letter topic', async () => {
  const cases = (error) =>
    one(`{ value: '{', ${error} }, { value: { id: a, n: 1 } }`, 'tables: { t: [{ id: a, n: 1 }] }');
  const sink = `${JSON_SINK}, deadLetterTopic: bad`;
  expect(await run(cases('expect: bad, error: JSON'), { sink })).toEqual(PASSES);
  expect((await run(cases('expect: bad, error: Avro'), { sink }))[1]).toMatch(/does not say 'Avro': .*JSON/);
  expect((await run(cases(''), { sink }))[1]).toMatch(/^c.test.yaml:3: message 1 is bad: .*JSON/);
  expect(await run(cases('expect: bad'))).toEqual(
    failing(
      '3: message 1 stops the sink, which has no `deadLetterTopic`, so the later ones are not read',
      '4: table t: missing row {"id":"a","n":1}',
    ),
  );
});

describe("a topic's messages", () => {
  const sinkOf = (output) =>
    `value: { format: json }, outputs: [{ topic: out, query: 'SELECT id, n FROM input', ${output} }]`;
  const messages =
    '{ key: k, value: { id: a, n: 1 }, headers: { h: x } }, { key: k, value: { id: b, n: 2 } }';

  it.each([
    ['value: { format: json }', 'key: k, value: { id: a, n: 1 }, headers: { h: x }'],
    ['key: [id], value: { format: string, field: id }', 'key: a, value: a'],
    ['key: [id, n], value: { format: json }', 'key: { id: a, n: 1 }'],
    ['key: [id, n], value: { format: avro }', "key: { id: a, n: '1' }, value: { id: a, n: '1' }"],
  ])('are read under %s', async (output, first) => {
    const cases = one(messages, `topics: { out: [{ ${first} }, {}] }`);
    expect(await run(cases, { sink: sinkOf(output) })).toEqual(PASSES);
  });

  it('are compared in order', async () => {
    const cases = one(messages, "topics: { out: [{ key: j, value: { id: a, n: '1' }, headers: { h: y } }] }");
    expect(await run(cases, { sink: sinkOf('value: { format: json }') })).toEqual(
      failing(
        '4: topic out: message 1: key: expected "j", got "k"',
        '4: topic out: message 1: value.n: expected "1", got 1',
        '4: topic out: message 1: headers.h: expected "y", got "x"',
        '4: topic out: unexpected message {"key":"k","value":{"id":"b","n":2}}',
      ),
    );
  });
});

describe('a format of the registry', () => {
  const avro = (fields) =>
    JSON.stringify({
      type: 'record',
      name: 'R',
      fields: Object.entries(fields).map(([name, type]) => ({ name, type })),
    });
  const files = {
    'key.avro': avro({ id: 'string' }),
    'v1.avro': avro({ id: 'string', n: 'long' }),
    'v2.avro': avro({ id: 'string', n: 'long', m: 'int' }),
    'key.protobuf': 'syntax = "proto3"; message K { string id = 1; }',
    'v1.protobuf': 'syntax = "proto3"; message R { string id = 1; int64 n = 2; }',
    'v2.protobuf': 'syntax = "proto3"; message R { string id = 1; int64 n = 2; int32 m = 3; }',
  };
  const table = 'key: { fields: [id] }, columns: { n: { type: long }, m: { type: int } }';

  it.each(['avro', 'protobuf'])('takes its %s schemas from files', async (format) => {
    const sink = `table: t, key: { format: ${format} }, value: { format: ${format} }`;
    const messages = [
      '{ value: { id: a, n: 1 } }',
      `{ value: { id: b, n: 2, m: 3 }, schemas: { value: v2.${format} } }`,
      '{ key: { id: a }, value: null }',
    ];
    const cases = one(messages, 'tables: { t: [{ id: b, n: 2, m: 3 }] }');
    const schemas = `\nschemas: { key: key.${format}, value: v1.${format} }`;
    expect(await run(cases + schemas, { sink, table, files })).toEqual(PASSES);
    expect(await run(cases, { sink, table, files })).toEqual([
      expect.stringMatching(/c.test.yaml:3: cases\[0].messages\[0].value: .*`schemas: { value: FILE }`/),
    ]);
  });
});

it.each([
  ['', /c.test.yaml: cases: is required/],
  ['cases: []', /:1: cases: must not be empty/],
  [one('{ key: a }'), /:3: .*a tombstone is `value: null`/],
  [one('{ value: {}, error: x }'), /:3: .*goes with `expect: bad`/],
  [one('{ value: {}, expect: skiped }'), /:3: .*did you mean "skipped"/],
  [one('{ value: {}, timestamp: noon }'), /:3: .*timestamp: expected milliseconds/],
  [one('{ value: {}, topic: othre }'), /:3: .*does not read "othre"; did you mean "other"/],
  [one('{ value: {} }, { value: {}, offset: 0 }'), /:3: .*has reached offset 1/],
  [one('{ value: {} }', 'sink: z'), /:4: .*there is no sink "z"/],
  [one('{ value: {} }', 'tables: { u: [] }'), /:4: .*no such table/],
  [one('{ value: {} }', 'topics: { t: [] }'), /:4: .*no such topic$/],
  [one('{ value: {} }', 'tables: { t: [{ n: 1 }] }'), /:4: .*give the key field "id"/],
])('refuses %j', async (cases, cause) => {
  expect(await run(cases)).toEqual([expect.stringMatching(cause)]);
});
