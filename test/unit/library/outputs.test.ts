import { setImmediate as nextTurn } from 'node:timers/promises';
import { map } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { waitOut } from '../../../src/common/waiting.js';
import * as ours from '../../../src/index.js';
import { MessageTooLargeError, OwnershipLostError } from '../../../src/kafka/errors.js';
import { Batches } from '../../../src/library/batches.js';
import { changeEvent, fakeKafka, fakeTable, finish } from '../../support/fake-stream.js';
import { until } from '../../support/until.js';

const { commitOffsets, deadLetters, decode, filterRecords, foreachBatch, mapRecords, toTable, toTopic } =
  ours;
const JSON_VALUES = { value: { format: 'json' } };

function consume(kafka, options = { untilCaughtUp: true }, formats = JSON_VALUES) {
  return ours.fromKafka(kafka.connection, { group: 'g', topics: ['in'], ...options }).pipe(decode(formats));
}

function fed(...messages) {
  const kafka = fakeKafka();
  for (const message of messages) kafka.feed([0, ...message]);
  return kafka;
}

describe('foreachBatch', () => {
  it('holds the commit until its action has resolved, and takes one batch at a time', async () => {
    const kafka = fed(['a', { n: 0 }], ['b', { n: 1 }], ['c', { n: 2 }]);
    const calls = [];
    const action = (batch, index) =>
      new Promise((resolve) => calls.push({ index, records: [...batch], resolve }));
    const running = finish(consume(kafka).pipe(foreachBatch(action), commitOffsets()));
    (await until(() => calls[0])).resolve();
    await until(() => kafka.offsets()[0] > 0);
    expect([kafka.offsets(), calls]).toMatchObject([[1], [{ index: 0 }, { index: 1, records: [{ n: 1 }] }]]);
    calls[1].resolve();
    (await until(() => calls[2])).resolve();
    await running;
    expect(kafka.offsets()).toEqual([3]);
  });

  it('repeats an action that meets an outage, and ends with any other error, short of its batch', async () => {
    const kafka = fed(['a', { n: 0 }], ['b', { n: 1 }]);
    const errors = [new ours.OutageError('down'), undefined, new RangeError('mine')];
    const indexes = [];
    const action = (_, index) => {
      if (errors[indexes.push(index) - 1]) throw errors[indexes.length - 1];
    };
    await expect(finish(consume(kafka).pipe(foreachBatch(action), commitOffsets()))).rejects.toBe(errors[2]);
    expect([indexes, kafka.offsets()]).toEqual([[0, 0, 1], [1]]);
  });

  it('shows deletes among the changes, and leaves bad records to the dead-letter topic', async () => {
    const kafka = fakeKafka();
    kafka.feed([0, 'a', { n: 0 }], [0, 'b', '{'], [0, 'a', null]);
    const seen = [];
    const action = (batch) => {
      for (const { deleted, record, origin } of batch.changes()) seen.push([origin.key, deleted, record]);
    };
    const letters = deadLetters(kafka.connection, { deadLetterTopic: 'bad' });
    await finish(consume(kafka).pipe(foreachBatch(action), letters, commitOffsets()));
    expect(seen).toEqual([
      ['a', false, { n: 0 }],
      ['a', true, undefined],
    ]);
    expect([kafka.sent.map(({ key }) => `${key}`), kafka.offsets()]).toEqual([['b'], [3]]);
  });

  it('does not repeat a batch after a rebalance while the old call still runs', async () => {
    const kafka = fed(['a', { n: 0 }]);
    const losing = new AbortController();
    kafka.assignment.lost = losing.signal;
    const [events, ends] = [[], []];
    const action = () => (events.push('call'), ends.length === 0 && new Promise((end) => ends.push(end)));
    let batches = 0;
    const counting = map((batch) => (batches++, batch));
    const running = finish(consume(kafka).pipe(counting, foreachBatch(action), commitOffsets()));
    await until(() => ends.length > 0);
    kafka.assignment.lost = new AbortController().signal;
    losing.abort(new OwnershipLostError('expelled'));
    await until(() => batches === 2);
    await nextTurn();
    events.push('end');
    ends[0]();
    await running;
    expect([events, kafka.offsets()]).toEqual([['call', 'end', 'call'], [1]]);
  });
});

describe('toTopic', () => {
  const shown = (kafka, topic = 'out') =>
    kafka.sent
      .filter((each) => each.topic === topic)
      .map(({ key, value }) => [key && `${key}`, value && `${value}`]);
  const run = (kafka, options, operators = [], formats = undefined) =>
    finish(
      consume(kafka, undefined, formats).pipe(
        ...operators,
        toTopic(kafka.connection, { topic: 'out', ...JSON_VALUES, ...options }),
        deadLetters(kafka.connection, { deadLetterTopic: 'bad' }),
        commitOffsets(),
      ),
    );
  const causes = (kafka) =>
    kafka.sent.flatMap(({ headers }) =>
      headers.filter(({ key }) => key.endsWith('exception.message')).map(({ value }) => `${value}`),
    );

  it('keeps keys, tombstones, exact numbers and order, and tells the origin in headers', async () => {
    const kafka = fed(['a', '{"n":9007199254740993,"p":1.50}'], ['a', null], [null, { n: 2 }]);
    await run(kafka);
    expect(shown(kafka)).toEqual([
      ['a', '{"n":9007199254740993,"p":1.50}'],
      ['a', null],
      [null, '{"n":2}'],
    ]);
    expect(kafka.sent[1].headers.map(({ key, value }) => `${key}=${value}`)).toEqual([
      'kafka-hbase.origin.topic=in',
      'kafka-hbase.origin.partition=0',
      'kafka-hbase.origin.offset=1',
    ]);
    expect([kafka.sent.map(({ partition }) => partition), kafka.offsets()]).toEqual([
      [undefined, undefined, 0],
      [3],
    ]);
  });

  it('makes keys of fields, for deletes too, and sets aside a record without one', async () => {
    const kafka = fed(
      ['k', { shop: 's', n: 1 }],
      ['k', { shop: 's' }],
      ['k', { shop: 's', n: 1, gone: true }],
    );
    await run(kafka, { key: ['shop', 'n'] }, [
      mapRecords((order, origin) => (order.gone ? origin.delete(order) : order)),
    ]);
    const key = '{"shop":"s","n":1}';
    expect([shown(kafka), causes(kafka)]).toEqual([
      [
        [key, key],
        [key, null],
      ],
      [expect.stringMatching(/"n".*has no value/)],
    ]);
  });

  it("passes a tombstone on only if the output's key is the input's", async () => {
    const messages = [
      ['o1', { id: 'o1', customer: 'c' }],
      ['o1', null],
    ];
    const [same, other] = [fed(...messages), fed(...messages)];
    await Promise.all([run(same, { key: ['id'] }), run(other, { key: ['customer'] })]);
    expect(shown(same).at(-1)).toEqual(['o1', null]);
    expect([shown(other).length, causes(other)]).toEqual([
      1,
      [expect.stringContaining('has only its Kafka key')],
    ]);
  });

  it("takes the key from Debezium's delete, and skips the tombstone after it", async () => {
    const row = { id: 3, customer: 'c' };
    const kafka = fed([{ id: 3 }, changeEvent('d', row, null)], [{ id: 3 }, null]);
    await run(kafka, { key: ['customer'] }, [], { value: { format: 'json', envelope: 'debezium' } });
    expect([shown(kafka), causes(kafka), kafka.offsets()]).toEqual([[['c', null]], [], [2]]);
  });

  it('sets aside only the message that the broker finds too large', async () => {
    const kafka = fakeKafka();
    kafka.feed([0, 'a', { n: 0 }], [0, 'b', { n: 1 }], [0, 'c', { n: 2 }]);
    const producer = kafka.client.producer();
    const send = async (topic, messages) => {
      await producer.send(topic, topic === 'out' ? messages.toSpliced(1, 1) : messages);
      if (topic === 'out') throw new MessageTooLargeError(topic, [1], 2 ** 21);
    };
    kafka.client.producer = () => ({ ...producer, send });
    await run(kafka);
    expect([shown(kafka).map(([key]) => key), shown(kafka, 'bad'), kafka.offsets()]).toEqual([
      ['a', 'c'],
      [['b', '{"n":1}']],
      [3],
    ]);
  });

  it('refuses to feed its own input', async () => {
    const kafka = fed(['a', { n: 0 }]);
    await expect(run(kafka, { topic: 'in' })).rejects.toThrow('would consume what it writes to in');
    expect([kafka.sent, kafka.offsets()]).toEqual([[], [0]]);
  });
});

describe('a scan', () => {
  function scanOf(batches) {
    const state = { read: 0, closed: false };
    const scan = new Batches(async function* () {
      try {
        for (let n = 0; n < batches; n++)
          yield (
            state.read++,
            [
              { id: `r${n}`, n },
              { id: 'last', n },
            ]
          );
      } finally {
        state.closed = true;
      }
    });
    return Object.assign(state, { scan });
  }

  it('feeds the operators, and reads on only when the last of them is done', async () => {
    const [source, table, kafka] = [scanOf(20), fakeTable(), fakeKafka()];
    const leads = [];
    const pipeline = source.scan.pipe(
      map((rows) => rows.toReversed()),
      filterRecords(({ id }) => id !== 'r0'),
      mapRecords(async (row) => ({ ...row, n: row.n * 2 })),
      toTable(table.table),
      toTopic(kafka.connection, { topic: 'out', key: ['id'], ...JSON_VALUES }),
      foreachBatch(async (_, index) => (await nextTurn(), leads.push(source.read - index))),
    );
    await finish(pipeline);
    expect(leads).toEqual(Array(20).fill(1));
    expect([Object.keys(table.rows()).length, table.rows().last, kafka.sent.length]).toEqual([
      20,
      { n: '38' },
      39,
    ]);
  });

  it("waits out an outage of its output, and says so in that output's log", async () => {
    const kafka = fakeKafka();
    const table = fakeTable(undefined, kafka.log);
    const { write } = table.client.writer();
    const outage = () => kafka.warnings.length > 0 || Promise.reject(new ours.OutageError('down'));
    table.client.writer = () => ({
      write: (rows, options) => waitOut(async () => outage(), options).then(() => write(rows, options)),
    });
    await finish(scanOf(1).scan.pipe(toTable(table.table)));
    expect([kafka.warnings[0].cause, table.rows().last]).toEqual(['down', { n: '0' }]);
  });

  it('ends at a bad row, since it has no dead letters, and is closed', async () => {
    const source = scanOf(20);
    const dropKey = mapRecords((row) => (row.n === 2 ? { n: 2 } : row));
    await expect(finish(source.scan.pipe(dropKey, toTable(fakeTable().table)))).rejects.toThrow(
      ours.DataError,
    );
    await until(() => source.closed);
    expect(source.read).toBeLessThan(5);
  });
});

it('a callback that makes many records of each waits for the operators after it', async () => {
  const kafka = fakeKafka();
  kafka.feed(...Array.from({ length: 50 }, (_, n) => [0, 'k', { n }]));
  const records = { made: 0, done: 0, mostAhead: 0 };
  const multiply = ours.flatMapRecords((record) => ((records.made += 100), Array(100).fill(record)));
  const consumer = foreachBatch(async ({ size }) => {
    await nextTurn();
    records.mostAhead = Math.max(records.mostAhead, records.made - records.done);
    records.done += size;
  });
  await finish(
    consume(kafka, { untilCaughtUp: true, maxQueueSize: '128KiB' }).pipe(multiply, consumer, commitOffsets()),
  );
  expect([records.done, kafka.offsets()]).toEqual([5_000, [50]]);
  expect(records.mostAhead).toBeLessThanOrEqual(600);
});

it('a pipe without commitOffsets says so, though its subscriber keeps the batch', async () => {
  const running = finish(consume(fed(['a', { n: 0 }])).pipe(toTable(fakeTable().table)));
  await expect(running).rejects.toThrow('the pipe has no commitOffsets()');
});

it('writeRows refuses to undo the operators before it', async () => {
  const { table, sent } = fakeTable();
  const writing = ours.writeRows(await ours.rowBuilder(table, JSON_VALUES));
  const running = finish(
    consume(fed(['a', { n: 0 }])).pipe(
      filterRecords(() => false),
      writing,
      commitOffsets(),
    ),
  );
  await expect(running).rejects.toThrow(/writeRows starts from the messages.*use toTable/);
  expect(sent).toEqual([]);
});

it.each([
  ['skip', { a: '1', b: '2', c: '3' }],
  ['delete', { b: '2', c: '3' }],
])('put merges the changes to one row in their order, with nulls: %s', async (nulls, row) => {
  const { table, rows, sent } = fakeTable();
  const changes = [{ a: 1, b: 1, c: null }, { a: null, b: 2 }, { c: 3 }].map((cells) => ({
    id: 'k',
    ...cells,
  }));
  expect(await table.put(changes, { nulls })).toBe(3);
  expect([rows(), sent.length]).toEqual([{ k: row }, 1]);
});
