import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { ConfigError } from '../../../src/common/errors.js';
import { loadConfig } from '../../../src/config/load.js';
import { tempDirectory } from '../../support/temp.js';

const TABLE = 'tables:\n  events: { key: { fields: [id] }, family: d }\n';
const SINK = `${TABLE}sinks:\n  events:\n    topics: [events]\n    table: events\n    value: { format: json }\n`;

const write = (yaml, files = {}) => join(tempDirectory({ ...files, 'main.yaml': yaml }), 'main.yaml');
const load = (yaml, environment = {}, files = {}) => loadConfig(write(yaml, files), environment);

async function refusal(yaml, environment = {}, files = {}) {
  const file = write(yaml, files);
  const error = await loadConfig(file, environment).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(ConfigError);
  return error.message.replaceAll(`${dirname(file)}/`, '');
}

describe('values', () => {
  it('fills in defaults, and converts units', async () => {
    const config = await load(`${SINK}    maxQueueSize: 1MiB\nhttp:\n`);
    expect(config.http).toEqual({ host: '127.0.0.1', port: 9464 });
    expect(config.drainTimeout).toBe(20_000);
    expect(config.sinks.events).toMatchObject({ maxQueueSize: 2 ** 20, timestamp: 'ordered' });
  });

  it('takes an empty file as no settings', async () => {
    expect(await load('# nothing yet\n')).toMatchObject({ tables: {}, sinks: {} });
  });

  /** The text as a secret, a name, a key, a salt and a split. */
  const everywhere = (text) => `schemaRegistry:
  url: http://r
  username: u
  password: ${text}
tables:
  t:
    name: ${text}
    key:
      fields: [a]
      separator: ${text}
    family: ${text}
`;

  it.each('007 1.10 1e3 0x1F 0o7 +1 -0 .inf true no 2024-01-01 9007199254740993'.split(' '))(
    'keeps the text %s as written',
    async (text) => {
      const lists = `  ${text}: { key: { fields: [${text}], salt: { prefixes: [${text}, x] } }, splits: [${text}] }`;
      for (const version of ['', '%YAML 1.1\n---\n']) {
        const { schemaRegistry, tables } = await load(version + everywhere(text) + lists);
        expect(schemaRegistry.password).toBe(text);
        expect(tables).toEqual({
          t: { name: text, key: { fields: ['a'], separator: text }, family: text },
          [text]: { key: { fields: [text], salt: { prefixes: [text, 'x'] } }, splits: [text] },
        });
      }
    },
  );

  it.each(['~', 'null', 'NULL', '#', '# # between the parts', '#secret', '&secret'])(
    'refuses the text %s, which YAML would drop',
    async (text) => {
      const message = await refusal(everywhere(text));
      expect(message.match(/YAML reads a bare .* as no value; put the value in quotes/g)).toHaveLength(4);
      expect(message).not.toContain('secret');
    },
  );

  it('takes a blank for no text, and null for no number or block', async () => {
    const config = await load(`${SINK}    deadLetterTopic: # none yet\n    group:\n    ttl: ~\nhttp: null\n`);
    const { deadLetterTopic, group, ttl } = config.sinks.events;
    expect([deadLetterTopic, group, ttl, config.http]).toEqual([undefined, undefined, undefined, undefined]);
  });

  it('tells names apart by how they are written', async () => {
    const table = (columns) => `tables: { t: { key: { fields: [id] }, columns: { ${columns} } } }`;
    expect((await load(table('01: d:a, 1: d:b'))).tables.t.columns).toEqual({ '01': 'd:a', 1: 'd:b' });
    expect(await refusal(table('"1": d:a, 1: d:b'))).toContain('given twice');
  });

  it.each([
    ['key: { fields: [{ field: id, length: 4, padEnd: 0x00 }] }', 'or "\\0" for a zero byte'],
    ['key: { fields: [id] }, marker: no', 'expected true, false or family:qualifier'],
  ])('does not take %s for something else', async (settings, reason) => {
    expect(await refusal(`tables: { t: { family: d, ${settings} } }`)).toContain(reason);
  });

  it('keeps the zeros of a salt, a split or a column, where a number would be taken too', async () => {
    const { tables } = await load(`tables:
  t:
    key: { fields: [{ field: id, length: 4, padStart: 0 }], salt: { prefixes: [00, 01] } }
    splits: [010, 1e3, 0x10]
    family: 007
    columns: { a: { column: 1.10 }, "<<": 01 }`);
    expect(tables.t).toMatchObject({
      key: { fields: [{ length: 4, padStart: '0' }], salt: { prefixes: ['00', '01'] } },
      splits: ['010', '1e3', '0x10'],
      family: '007',
      columns: { a: { column: '1.10' }, '<<': '01' },
    });
  });

  it('resolves a path against the file that names it', async () => {
    const table = (name, path) => `tables: { ${name}: { shcCatalog: ${path} } }\n`;
    const file = write(`include: [sub/b.yaml]\n${table('a', '~/a.json')}`, {
      'sub/b.yaml': table('b', 'b.json'),
    });
    const { tables } = await loadConfig(file);
    expect(tables.a.shcCatalog).toBe(join(homedir(), 'a.json'));
    expect(tables.b.shcCatalog).toBe(join(dirname(file), 'sub/b.json'));
  });

  it('merges anchors from an x- key, and lets the block win', async () => {
    const { tables } = await load(
      'x-base: &base { key: { fields: [id] }, family: d }\ntables:\n  a: { family: e, <<: *base }\n  b: *base',
    );
    expect([tables.a.family, tables.a.key, tables.b.family]).toEqual(['e', { fields: ['id'] }, 'd']);
  });
});

describe('variables', () => {
  const password = async (written, environment, files) =>
    (
      await load(
        `schemaRegistry:\n  url: http://r\n  username: u\n  password: ${written}`,
        environment,
        files,
      )
    ).schemaRegistry.password;

  it.each([
    ['${A}', { A: 'x' }, 'x'],
    ['${A:-d}', { A: '' }, 'd'],
    ['${A-d}', { A: '' }, ''],
    ['${A:-${B:-z}}', {}, 'z'],
    ['a${A}b${A}', { A: '-' }, 'a-b-'],
    ['$${A}', {}, '${A}'],
    ['${A}', { A: '"\nhttp: {port: 1} # ${B} $& $${' }, '"\nhttp: {port: 1} # ${B} $& $${'],
    ['${file:${DIR}/secret}', { DIR: 'run' }, 's3cret'],
  ])('expands %s under %j', async (written, environment, expected) => {
    expect(await password(written, environment, { 'run/secret': 's3cret\r\n' })).toBe(expected);
  });

  it('works unquoted in a flow list, and yields numbers where the setting is one', async () => {
    const config = await load('kafka: { brokers: [${B}] }\nhttp: { port: ${P} }', { B: 'k:1', P: '80' });
    expect([config.kafka.brokers, config.http.port]).toEqual([['k:1'], 80]);
  });

  it('ignores a reference in a comment', async () => {
    expect((await load('# ${UNSET}\ndrainTimeout: 1s')).drainTimeout).toBe(1000);
  });

  it('names a variable that is not set, once', async () => {
    expect(await refusal('kafka:\n  brokers:\n    - ${B}')).toBe(
      'main.yaml:3: kafka.brokers[0]: the environment variable B is not set: set it, or write ${B:-default}',
    );
  });

  it('never quotes what a variable holds', async () => {
    expect(await refusal('http: { port: ${P} }', { P: 'hunter2' })).toBe(
      'main.yaml:1: http.port: expected a number, not "${P}"',
    );
  });
});

describe('mistakes', () => {
  it.each([
    ['kafak: { brokers: [a] }', 'main.yaml:1: unknown key "kafak"; did you mean "kafka"?'],
    ['kafka:\n  broker: [a]', 'main.yaml:2: kafka: unknown key "broker"; did you mean "brokers"?'],
    ['http:\nport: 1', 'main.yaml:2: unknown key "port"; it belongs under "http"'],
    ['http:\n  drainTimeout: 1s', 'main.yaml:2: http: unknown key "drainTimeout"; it belongs one level out'],
    [
      `${SINK}    mode: replac`,
      'main.yaml:8: sinks.events.mode: expected merge | replace, not "replac"; did you mean "replace"?',
    ],
    [
      SINK.replace('table: events', 'table: event'),
      'main.yaml:6: sinks.events.table: "event" is not under "tables"; did you mean "events"?',
    ],
    [SINK.replace('[events]', 'events'), 'main.yaml:5: sinks.events.topics: expected a list, such as [a, b]'],
    [
      SINK.replace('json', 'avro'),
      'main.yaml:7: sinks.events.value.format: avro needs a `schemaFile`, or a `schemaRegistry` block',
    ],
    [
      TABLE.replace('[id]', '[{ field: id, ordr: desc }]'),
      'key.fields[0]: unknown key "ordr"; did you mean "order"?',
    ],
    [
      SINK.replace('{ format: json }', 'json'),
      'value: expected a block of "key: value" settings, such as format',
    ],
    [
      TABLE.replace('d }', 'd, columns: { n: { type: decimal(10,2) } } }'),
      "main.yaml:2: tables.events.columns.n: between { and } a comma ends a value, so write 'decimal(p,s)' in quotes",
    ],
    [
      TABLE.replace('d }', 'd, columns: { n: int, date: date, at: "d:time", on: { column: date } } }'),
      `tables.events.columns.n: "int" would be the column's name; write { type: 'int' }`,
    ],
    [
      'http:\n  port: 1\n  host:here\n',
      'main.yaml:3: not valid YAML: write "key: value", with a colon and a space',
    ],
    ['sinks:\n  - table: events', 'main.yaml:1: sinks: expected a block of "name: settings" entries'],
    ['drainTimeout: soon', 'main.yaml:1: drainTimeout: expected an amount such as 30s'],
    ['kafka: {}', 'main.yaml:1: kafka.brokers: is required'],
    ['http:\n\tport: 1', 'main.yaml:2: not valid YAML: indent with spaces, not tabs'],
    ['http: {}\nhttp: {}', 'main.yaml:2: not valid YAML: this key is given twice'],
    ['```yaml\nhttp:\n```', 'main.yaml:1: not valid YAML: remove the ``` lines'],
    [
      'drainTimeout: 1s\nhttp:\u00a0x\ninclude: []',
      'main.yaml:2: not valid YAML: this line has a no-break space',
    ],
    [
      `${SINK}  more: { topics: [b], table: events, value: { format: json }, group: kafka-hbase-events }`,
      'main.yaml:8: sinks.more.group: is also the group of sink events',
    ],
    ['- a', 'main.yaml: expected settings'],
    ['tables: { __proto__: {} }', '"__proto__" cannot be a name here'],
  ])('explains %j in one line', async (yaml, expected) => {
    const message = await refusal(yaml);
    expect(message).toContain(expected);
    expect(message).not.toContain('\n');
  });

  it('lists all problems in the order of their lines', async () => {
    const lines = (await refusal(`${SINK}    nuls: skip\nhttp: { port: 70000 }\ndrain: 1s`)).split('\n  ');
    expect(lines.map((line) => line.split(': ')[0])).toEqual([
      'the configuration has 3 problems',
      'main.yaml:8',
      'main.yaml:9',
      'main.yaml:10',
    ]);
  });

  it.each([
    'schemaRegistry: { url: "http://r", password:hunter2 }',
    'schemaRegistry: { url: "http://u:hunter2@r" }',
    'schemaRegistry:\n  password: "hunter2\\q"',
    'schemaRegistry:\n  password: !hunter2',
    'schemaRegistry:\n  password: *hunter2',
    'kafka: { brokers: [a], sasl: hunter2 }',
  ])('keeps the secret in %j out of the message', async (yaml) => {
    expect(await refusal(yaml)).not.toContain('hunter2');
  });

  it('refuses aliases that unfold without end', async () => {
    expect(await refusal('tables: &a { b: *a }')).toContain('too large or too deep');
  });

  it('places a later error at its setting', async () => {
    const config = await load(SINK);
    const work = () => Promise.reject(new ConfigError('no good'));
    await expect(config.blame(['sinks', 'events'], work)).rejects.toThrow(
      'main.yaml:4: sinks.events: no good',
    );
  });
});

describe('include', () => {
  const table = (name, family = 'd') => `tables: { ${name}: { key: { fields: [id] }, family: ${family} } }\n`;

  it('adds up named entries, lets the including file win, and bears cycles', async () => {
    const files = {
      'd/a.yaml': `include: [../main.yaml]\nhttp: { port: 2 }\n${table('a')}`,
      'd/b.yaml': table('b'),
    };
    const config = await load('include: [d/*.yaml, none/*.yaml]\nhttp: { port: 1 }', {}, files);
    expect([Object.keys(config.tables), config.http.port]).toEqual([['a', 'b'], 1]);
  });

  it('names both places of a name that is defined twice', async () => {
    expect(await refusal(`include: [a.yaml]\n${table('t')}`, {}, { 'a.yaml': table('t', 'e') })).toBe(
      'a.yaml:1: tables.t: is defined differently at main.yaml:2; rename one of them',
    );
  });

  it('names a missing file at the line that asks for it', async () => {
    expect(await refusal('\ninclude: [gone.yaml]')).toBe(
      'main.yaml:2: include: cannot read gone.yaml: there is no such file',
    );
  });
});

it.each([
  ['a byte-order mark and CRLF', (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`],
  ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
])('reads a file saved with %s', async (_, save) => {
  expect((await load(save(`${SINK}    group: café\n`))).sinks.events.group).toBe('café');
});

it('bears a legacy code page in a comment, and does not guess at it in a value', async () => {
  const legacy = (text) => Buffer.from(text, 'latin1');
  expect((await load(legacy(`# café\n${SINK}`))).sinks.events.table).toBe('events');
  expect(await refusal(legacy(`${SINK}    group: café\n`))).toMatch(/^main.yaml:8: .*save it as UTF-8$/);
});
