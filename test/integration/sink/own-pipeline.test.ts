import { inspect } from 'node:util';
import { lastValueFrom, tap } from 'rxjs';
import { afterAll, beforeAll, expect, it } from 'vitest';
import {
  commitOffsets,
  connect,
  connectKafka,
  deadLetters,
  fromKafka,
  rowBuilder,
  toRows,
  writeRows,
} from '../../../src/index.js';
import { hbase as hbaseSettings, kafka as kafkaSettings, witness } from '../../support/servers.js';
import { unique } from '../../support/unique.js';
import { row, sinkInto } from './support.js';

const table = unique();
const hbase = connect(hbaseSettings);
const kafka = await connectKafka(kafkaSettings);
beforeAll(() => witness.createTable(table));
afterAll(() => Promise.all([hbase.close(), kafka.close()]));

async function run(consuming, { family = 'd', deadLetterTopic = unique('letters') } = {}) {
  const mapped = await hbase.table(table, { key: { fields: ['id'] }, family });
  const rows = await rowBuilder(mapped, { value: { format: 'json' }, timestamp: 'record' });
  const seen = { records: 0, bad: [] };
  const pipeline = fromKafka(kafka, { untilCaughtUp: true, ...consuming }).pipe(
    toRows(rows, { maxQueueSize: '1MiB' }),
    writeRows(rows, { ttl: '1h', durability: 'sync' }),
    tap((batch) => {
      // Settings can hold passwords.
      expect(inspect([kafka, rows, batch], { depth: null })).not.toMatch(/brokers|zookeeper/);
      const { records, bad } = batch;
      seen.records += records;
      seen.bad.push(...bad.map(({ message, error }) => [message.offset, error.fault]));
    }),
    deadLetters(kafka, { deadLetterTopic, pipeline: 'own' }),
    commitOffsets(),
  );
  await lastValueFrom(pipeline, { defaultValue: undefined });
  return seen;
}

it("takes a sink's settings, and creates its dead-letter topic", async () => {
  const { topic, produce, offsets } = await sinkInto(table);
  const deadLetterTopic = unique('letters');
  await produce([
    ['young', { a: 1 }],
    ['bad', '{'],
    ['expired', { a: 1 }, { timestamp: Date.now() - 7_200_000 }],
  ]);
  expect(await run({ group: topic, topicPattern: `(${topic})` }, { deadLetterTopic })).toEqual({
    records: 3,
    bad: [[1, 'undecodable']],
  });
  expect([await row(table, 'young'), await row(table, 'expired'), await offsets()]).toEqual([
    { a: '1' },
    null,
    [3],
  ]);
  expect((await witness.consume(deadLetterTopic)).map(({ key }) => `${key}`)).toEqual(['bad']);
});

it('ends at its start without its topic or its family, rather than wait for them', async () => {
  const consuming = { group: unique(), topics: ['no_such_topic'] };
  await expect(run(consuming)).rejects.toThrow(/no_such_topic/);
  await expect(run(consuming, { family: 'nope' })).rejects.toThrow(/has no family "nope"/);
});

it('stops rather than feed on its own dead letters', async () => {
  const { topic, produce } = await sinkInto(table);
  await produce([['bad', '{']]);
  const running = run({ group: topic, topics: [topic] }, { deadLetterTopic: topic });
  await expect(running).rejects.toThrow(`consumes its own dead letters from ${topic}`);
  expect(await witness.consume(topic)).toHaveLength(1);
});
