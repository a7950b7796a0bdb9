import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import avro from 'avsc';
import { expect, it } from 'vitest';
import { freePorts } from '../../src/local/ports.js';
import { configFile, runCli } from '../support/cli.js';
import { hbase, kafka, registerSchema, registryUrl, witness } from '../support/servers.js';
import { tempDirectory } from '../support/temp.js';
import { unique } from '../support/unique.js';

const ORDER = {
  type: 'record',
  name: 'Order',
  fields: [
    { name: 'total', type: 'int' },
    { name: 'number', type: 'long' },
  ],
};

const linesOf = (stdout, level) =>
  stdout
    .split('\n')
    .flatMap((line) => (line.startsWith(`${level} `) ? line.replace(/^\w+ +(\S*\/)?/, '') : []));
const matching = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));

it.concurrent('init, check, run and get work in turn on a topic with a registry', async () => {
  const [topic, url] = [unique('orders'), await registryUrl()];
  const prefix = Buffer.alloc(5);
  prefix.writeInt32BE(await registerSchema(`${topic}-value`, ORDER), 1);
  const type = avro.Type.forSchema(ORDER);
  await witness.createTopic(topic, { partitions: 2 });
  await witness.produce(
    topic,
    [1, 2, 3].map((number) => ({
      key: `${number}`,
      value: Buffer.concat([prefix, type.toBuffer({ total: 70, number })]),
    })),
  );

  const cwd = tempDirectory();
  const clusters = [
    '--brokers',
    kafka.brokers.join(),
    '--zookeeper',
    hbase.zookeeper,
    '--schema-registry',
    url,
  ];
  expect(await runCli(['init', topic, ...clusters], { cwd })).toMatchObject({ code: 0, stderr: '' });
  const written = readFileSync(join(cwd, 'kafka-hbase.yaml'), 'utf8');
  expect(written).toContain('- { field: number, type: long }');

  const before = await runCli(['check'], { cwd });
  expect(before.stdout).toMatch(/has 3 records to read\n.*\n0 errors, 0 warnings\n$/);
  expect([await witness.describeTable(topic), await witness.describeTopic(`${topic}.dlq`)]).toEqual([
    null,
    null,
  ]);
  expect(await witness.committed(`kafka-hbase-${topic}`)).toEqual([]);

  const config = configFile(written.replace('port: 9464', 'port: 0'));
  expect((await runCli(['run', '--until-caught-up'], { config })).code).toBe(0);
  expect((await runCli(['get', topic, '2', '--format', 'jsonl'], { cwd })).stdout).toBe(
    '{"number":2,"total":70}\n',
  );
  const after = await runCli(['check'], { cwd });
  expect(after.stdout).toMatch(/has 16 regions.*has 0 records to read.*0 errors, 0 warnings/s);
  expect(after.code).toBe(0);
});

it.concurrent('lists every error and warning at once, each at its line', async () => {
  const [table, topic] = [unique('check'), unique('check')];
  await Promise.all([witness.createTable(table), witness.createTopic(topic, { partitions: 2 })]);
  await witness.put(table, [{ row: 'unsalted', family: 'd', qualifier: 'q', value: 'v' }]);
  const rising = Array.from({ length: 60 }, (_, at) => ({
    partition: at % 2,
    value: `{"id":"${1000 + Math.floor(at / 2)}","v":1}`,
  }));
  await witness.produce(topic, [...rising, { partition: 0, value: 'not JSON' }]);

  const head = `kafka: { brokers: [${kafka.brokers}] }\nhbase: { zookeeper: ${hbase.zookeeper} }
tables:
  plain: { name: ${table}, key: { fields: [id] }, family: d }
`;
  const sink = `sinks:
  risky: { topics: [${topic}], table: plain, value: { format: json }, durability: skip, deadLetterTopic: ${topic}.dlq }
`;
  const warned = await runCli(['check'], { config: configFile(head + sink) });
  expect(linesOf(warned.stdout, 'warning')).toEqual(
    matching(
      /^config.yaml:4: tables.plain.key: .* has a single region/,
      /^config.yaml:6: sinks.risky.durability: .*loses rows/,
      /1 of the newest 61 messages would go to .*\.dlq, such as .*offset 30/,
      /row keys rise with time and have no salt/,
      /row 1000 is fed from two partitions/,
    ),
  );
  expect(warned.code).toBe(0);

  const yaml = `${head}  salted: { name: ${table}, key: { fields: [id], salt: { buckets: 4 } }, family: e }
  typo: { name: ${table}x, key: { fields: [numbr, total], separator: "|" }, coder: text, family: d }
sinks:
  lost: { topics: [no_such_a, no_such_b], table: typo, value: { format: avro, schemaFile: order.avsc } }
  halting: { topics: [${topic}], table: salted, value: { format: json } }
sources:
  ${topic}: { table: plain, topic: ${topic}.out, mode: changes }
`;
  const failed = await runCli(['check'], {
    config: configFile(yaml, { 'order.avsc': JSON.stringify(ORDER) }),
  });
  expect(linesOf(failed.stdout, 'error')).toEqual(
    matching(
      /^config.yaml:5: tables.salted.family: .* has no family "e", only d; add it/,
      new RegExp(`^config.yaml:6: .* does not exist; did you mean "${table}"`),
      /^config.yaml:8: sinks.lost.topics\[0\]: .*no_such_a/,
      /^config.yaml:8: sinks.lost.topics\[1\]: .*no_such_b/,
      /the key field "numbr" is not in the value's schema.*did you mean "number"/,
      /^config.yaml:9: .*1 of the newest 61 messages would stop the sink/,
      /^config.yaml:11: sources.*: HBase has no replication peer .*peer add/,
    ),
  );
  expect(failed.stdout).toMatch(
    /not split at each of its 4 salt buckets.*the stored row unsalted does not have this salt/s,
  );
  expect(failed.code).toBe(1);
});

it.concurrent('goes on past a wrong file, and sees what only a live table or topic shows', async () => {
  const [expiring, disabled, topic] = [unique('check'), unique('check'), unique('check')];
  await Promise.all([
    witness.createTable(expiring, { families: { d: { TTL: '3600' } }, splits: ['m'] }),
    witness.createTable(disabled).then(() => witness.disable(disabled)),
    witness.createTopic(topic),
  ]);
  const yaml = `kafka: { brokers: [${kafka.brokers}] }\nhbase: { zookeeper: ${hbase.zookeeper} }
tables:
  expiring: { name: ${expiring}, key: { fields: [id] }, family: d }
  disabled: { name: ${disabled}, key: { fields: [id] }, family: d }
  unread:
    key: { fields: [id] }
    schemaFile: gone.avsc
sinks:
  a: { topics: [no_such_topic], table: unread, value: { format: json } }
  b: { topics: [${topic}], table: expiring, value: { format: json }, timestamp: offset }
  c:
    topicPattern: ${topic}-.*
    table: expiring
    value: { format: json }
    transform: gone.js
`;
  const { code, stdout } = await runCli(['check'], { config: configFile(yaml) });
  expect(linesOf(stdout, 'error')).toEqual(
    matching(
      /^config.yaml:5: tables.disabled.name: .* is disabled; enable it/,
      /^config.yaml:8: tables.unread.schemaFile: cannot read .*gone.avsc/,
      /^config.yaml:10: sinks.a.topics\[0\]: .*no_such_topic/,
      /^config.yaml:11: sinks.b.timestamp: .* has a TTL/,
      /^config.yaml:16: sinks.c.transform: cannot read .*gone.js/,
    ),
  );
  expect(linesOf(stdout, 'warning')).toEqual(
    matching(/^config.yaml:13: .*no topic matches yet/, /^config.yaml:14: .*sink b writes the same cells/),
  );
  expect(code).toBe(2);
});

it.concurrent(
  'sees misspelt fields in JSON, and fails a sink that would set most messages aside',
  async () => {
    const topic = unique('check');
    await witness.createTopic(topic);
    const rides = ['"a"', '2', '3'].map((id) => ({ key: 'k', value: `{"ride_id":${id},"city":"Oslo"}` }));
    await witness.produce(topic, rides);
    const sink = (table) => ({
      topics: [topic],
      table,
      value: { format: 'json' },
      deadLetterTopic: 'unused',
    });
    const tables = {
      typos: { name: topic, create: true, key: { fields: ['rideId'] }, columns: { cty: 'a:c', rare: 'a:r' } },
      untyped: { name: topic, create: true, key: { fields: ['ride_id'] }, family: 'b' },
    };
    const sinks = { typos: sink('typos'), untyped: sink('untyped') };
    const { stdout } = await runCli(['check'], { config: { kafka, hbase, tables, sinks } });
    expect(linesOf(stdout, 'warning').filter((line) => line.includes('has the field'))).toEqual(
      matching(/"rideId" \(did you mean "ride_id"/, /"cty" \(did you mean "city"/),
    );
    expect(linesOf(stdout, 'error')).toEqual(matching(/untyped.*2 of the newest 3 messages would go to/));
  },
);

it.concurrent('a sink may read the topic that a source beside it creates', async () => {
  const [from, to, topic] = [unique('check'), unique('check'), unique('check')];
  await witness.createTable(from);
  const table = (name) => ({ name, create: true, key: { fields: ['id'] }, family: 'd' });
  const config = {
    kafka,
    hbase,
    tables: { from: table(from), to: table(to) },
    sources: { [from]: { table: 'from', topic, mode: 'snapshot' } },
    sinks: { [to]: { topics: [topic], table: 'to', value: { format: 'json' } } },
  };
  expect(linesOf((await runCli(['check'], { config })).stdout, 'error')).toEqual([]);
  expect(await runCli(['run', '--until-caught-up'], { config })).toMatchObject({ code: 0 });
});

it.concurrent('names each server that cannot be reached', async () => {
  const [a, b, c] = (await freePorts(3)).map((port) => `127.0.0.1:${port}`);
  const config = { kafka: { brokers: [a] }, hbase: { zookeeper: b }, schemaRegistry: { url: `http://${c}` } };
  const { code, stdout, stderr } = await runCli(['check'], { config });
  expect(linesOf(stdout, 'error')).toEqual([a, b, c].map((address) => expect.stringContaining(address)));
  expect([code, stderr]).toEqual([1, '']);
});

it.concurrent(
  'does not fail on a bad record that the group has passed, and says that it runs the transform',
  async () => {
    const topic = unique('check');
    await witness.createTopic(topic);
    await witness.produce(topic, [{ value: '{"id":"a","v":1}' }, { value: 'not JSON' }]);
    const calls = join(tempDirectory(), 'calls');
    const transform = `import { appendFileSync } from 'node:fs';
    export default (record, { dryRun }) => (appendFileSync(${JSON.stringify(calls)}, dryRun + ' '), record);`;
    const tables = { t: { name: topic, create: true, key: { fields: ['id'] }, family: 'd' } };
    const sink = {
      topics: [topic],
      group: topic,
      table: 't',
      value: { format: 'json' },
      transform: 'note.mjs',
    };
    const cli = (args, more = {}) =>
      runCli(args, {
        config: configFile(
          { kafka, hbase, tables, sinks: { s: { ...sink, ...more } } },
          { 'note.mjs': transform },
        ),
      });

    const before = await cli(['check']);
    expect(linesOf(before.stdout, 'error')).toEqual(
      matching(/1 of the newest 2 messages would stop the sink/),
    );
    expect(before.stdout).toContain('the transform was run for the newest 2 messages, with `dryRun: true`');
    expect((await cli(['run', '--until-caught-up'], { deadLetterTopic: `${topic}.dlq` })).code).toBe(0);
    const after = await cli(['check']);
    expect([after.code, after.stdout]).toEqual([
      0,
      expect.stringMatching(/warning .*the group has passed them.*offset 1/),
    ]);
    expect(readFileSync(calls, 'utf8')).toBe('true false true ');
  },
);

it.concurrent('sees sources that share a port, and JSON that is read as a string', async () => {
  const name = unique('check');
  await Promise.all([witness.createTable(name), witness.createTopic(name)]);
  await witness.produce(name, [{ key: 'a', value: '{"city":"Oslo"}' }]);
  const source = (suffix) => ({
    table: 't',
    topic: name + suffix,
    group: name + suffix,
    mode: 'changes',
    peer: { create: true, shipToOtherPeers: true },
  });
  const config = {
    kafka,
    hbase,
    tables: { t: { name, key: { fields: ['id'] }, columns: { city: 'd:city' } } },
    sinks: { s: { topics: [name], table: 't', value: { format: 'string' } } },
    sources: { a: source('a'), b: source('b') },
  };
  const { code, stdout } = await runCli(['check'], { config });
  expect(linesOf(stdout, 'error')).toEqual(
    matching(
      /sinks.s.value.format: .*"city" would never be written/,
      /sources.b.*source a also listens on port 16100/,
    ),
  );
  expect(code).toBe(1);
});
