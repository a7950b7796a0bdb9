import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { sleep } from '../../src/common/waiting.js';
import { KafkaClient } from '../../src/kafka/client.js';
import { kafkaSettings } from '../../src/kafka/settings.js';
import { openAudit } from '../../src/tools/verify/audit.js';
import { replayLetters } from '../../src/tools/verify/replay.js';
import { asSoleMember } from '../../src/tools/verify/sole-member.js';
import { verify } from '../../src/tools/verify/verify.js';
import { sinkSettings } from '../../src/sink/settings.js';
import { Sink } from '../../src/sink/sink.js';
import { runCli } from '../support/cli.js';
import { clientFor } from '../support/hbase-rows.js';
import { jsonLines } from '../support/json.js';
import { mappingOf } from '../support/mappings.js';
import { hbase, kafka, witness } from '../support/servers.js';
import { unique } from '../support/unique.js';
import { until } from '../support/until.js';

const table = unique('repair');
const clients = { kafka: new KafkaClient(kafkaSettings.parse(kafka)), hbase: clientFor(hbase) };
const HOUR = 3_600_000;

beforeAll(() =>
  witness.createTable(table, {
    families: { d: { VERSIONS: 3 }, other: {}, brief: { TTL: 3600 } },
    attributes: { 'hbase.server.keyvalue.maxsize': '30000' },
  }),
);
afterAll(() => Promise.all([clients.kafka.close(), clients.hbase.close()]));

/** A sink on a new topic. Its rows begin with the topic's name, so that all share one table. */
async function scene(settings = {}, topicOptions = {}) {
  const topic = unique('repair');
  await witness.createTopic(topic, topicOptions);
  const sink = { topics: [topic], group: topic, table: 't', value: { format: 'json' }, ...settings };
  const tableOf = (columns = {}) => ({
    name: table,
    key: { fields: [{ field: 'topic', from: '$topic' }, 'id'], separator: '/' },
    coder: 'text',
    family: 'd',
    columns,
  });
  const parts = (columns) => [
    's',
    sinkSettings.parse(sink),
    { ...clients, mapping: mappingOf(tableOf(columns)) },
  ];
  const row = (id) => `${topic}/${id}`;
  const collect = async (command, columns, options) => {
    const items = [];
    const report = async (batches) => {
      for await (const batch of batches) items.push(...batch);
    };
    return { ...(await command(await openAudit(...parts(columns)), { ...options, report })), items };
  };
  return {
    topic,
    row,
    parts,
    cli: (args, columns?) =>
      runCli(args, { config: { kafka, hbase, tables: { t: tableOf(columns) }, sinks: { s: sink } } }),
    send: (...records) =>
      witness.produce(
        topic,
        records.map(([key, value, more]) => ({ key, value: value && JSON.stringify(value), ...more })),
        { config: { 'linger.ms': 0 } },
      ),
    async drain(columns?) {
      const pipeline = await Sink.create(...parts(columns));
      await pipeline.prepare();
      await pipeline.run({ untilCaughtUp: true });
    },
    async verify(options = {}, columns?) {
      const result = await collect(verify, columns, options);
      return {
        ...result,
        found: result.items.map(({ problem, key, columns }) =>
          [problem, key.split(', ')[1], ...columns].join(' '),
        ),
      };
    },
    replay: (columns?) => collect(replayLetters, columns, {}),
    put: (id, qualifier, value, timestamp = Date.now() + 10, family = 'd') =>
      witness.put(table, [{ row: row(id), family, qualifier, value, timestamp }]),
    remove: (id, timestamp = Date.now() + 10) => witness.delete(table, [{ row: row(id), timestamp }]),
    async contents() {
      const rows = await witness.scan(table, { start: row(''), stop: row('~') });
      const cellsOf = (cells) =>
        Object.fromEntries(cells.map(({ qualifier, value }) => [qualifier, `${value}`]));
      return Object.fromEntries(
        rows.map(({ key, cells }) => [`${key}`.slice(row('').length), cellsOf(cells)]),
      );
    },
  };
}

describe.concurrent('verify', () => {
  it('lists missing, stale and undeleted rows, and repairs them beneath what the sink writes next', async () => {
    const s = await scene({}, { partitions: 2 });
    await s.send(
      ['a', { x: 1, y: 1 }],
      ['a', { x: 2 }],
      ['b', { x: 1 }],
      ['c', { x: 1 }],
      ['c', null],
      ['ok', { x: 1 }],
    );
    await s.drain();
    expect(await s.verify()).toMatchObject({ records: 6, rows: 4, found: [] });

    await s.put('a', 'x', 'wrong', Date.now() + HOUR);
    await s.remove('b', Date.now() + 2 * HOUR);
    await s.put('c', 'z', 'back', Date.now() + HOUR);
    await s.put('c', 'theirs', 'kept', Date.now() + HOUR, 'other');
    await s.put('ok', 'unknown', 'kept');
    const found = await s.cli(['verify', 's']);
    expect(found.code, found.stderr).toBe(1);
    expect(found.stdout).toMatch(/stale .*, a .*d:x .*\n.*missing .*, b .*\n.*undeleted .*, c .*d:z/);
    expect(found.stdout).toContain('Compared 4 rows with 6 records: 1 missing, 1 stale, 1 undeleted.');

    const offsets = async () => (await witness.committed(s.topic)).map(({ offset }) => offset);
    const before = await offsets();
    const repaired = await s.cli(['verify', 's', '--repair', '--format', 'jsonl']);
    expect(repaired.code, repaired.stderr).toBe(0);
    expect(jsonLines(repaired.stdout).map(({ repair }) => repair)).toEqual(['done', 'done', 'done']);
    expect(await s.contents()).toEqual({
      a: { x: '2', y: '1' },
      b: { x: '1' },
      c: { theirs: 'kept' },
      ok: { x: '1', unknown: 'kept' },
    });
    expect(await offsets()).toEqual(before);

    await s.send(['a', { x: 3 }], ['b', null], ['c', { z: 3 }]);
    await s.drain();
    expect(await s.contents()).toMatchObject({ a: { x: '3' }, c: { z: '3' } });
    expect((await s.verify()).found).toEqual([]);
  });

  it('judges only what retained, committed records determine', async () => {
    const s = await scene({ ttl: '1h' });
    await s.send(
      ['gone', { x: 1 }],
      ['old', { x: 1 }, { timestamp: Date.now() - 2 * HOUR }],
      ['a', { x: 1, y: 1 }],
    );
    await s.drain();
    await witness.deleteRecords(s.topic, 0, 1);
    await s.send(['a', { x: 2 }], ['new', { x: 1 }]);
    await Promise.all([s.remove('gone', Date.now() + HOUR), s.remove('old', Date.now() + HOUR)]);
    expect(await s.verify()).toMatchObject({
      found: [],
      uncommittedRecords: 2,
      unjudged: { uncommitted: 2, expired: 1 },
    });
    await s.put('a', 'y', 'wrong', Date.now() + HOUR);
    expect((await s.verify()).found).toEqual(['stale a d:y']);
  });

  it("excuses a cell that its family's TTL has taken, and no other", async () => {
    const s = await scene({ timestamp: 'record' });
    const columns = { x: { column: 'brief:x' } };
    const old = { timestamp: Date.now() - 2 * HOUR };
    await s.send(['expired', { x: 1, y: 1 }, old], ['lasting', { y: 1 }, old], ['young', { x: 1 }]);
    await s.drain(columns);
    await Promise.all([s.remove('lasting'), s.remove('young')]);
    expect(await s.contents()).toEqual({ expired: { y: '1' } });
    expect(await s.verify({}, columns)).toMatchObject({
      found: ['missing lasting d:y', 'missing young brief:x'],
      unjudged: { expired: 1 },
    });
  });

  it.each([
    ['delete', { found: ['stale a d:x'], unjudged: { newer: 0 } }],
    ['compact', { found: [], unjudged: { newer: 1 } }],
  ])('under cleanup.policy=%s, makes %j of a cell that is newer than its records', async (policy, result) => {
    const s = await scene({ timestamp: 'record' }, { config: { 'cleanup.policy': policy } });
    await s.send(['a', { x: 1 }]);
    await s.drain();
    await s.put('a', 'x', 'newer');
    expect(await s.verify()).toMatchObject(result);
  });

  it('puts back no older value beneath a record that it can no longer read', async () => {
    const s = await scene();
    await s.send(['a', { n: 1 }], ['a', { n: 300 }], ['b', { n: 300 }], ['b', { n: 2 }]);
    await s.drain();
    await s.put('b', 'n', '9', Date.now() + HOUR);
    expect(await s.verify({ repair: true }, { n: { type: 'byte' } })).toMatchObject({
      found: ['stale b d:n'],
      badRecords: 2,
      unjudged: { unreadable: 1 },
    });
    expect(await s.contents()).toEqual({ a: { n: '300' }, b: { n: '2' } });
  });

  it('does not blame a sink that writes while the table is read, and repairs nothing beside it', async () => {
    const s = await scene();
    await s.send(['a', { x: 1 }]);
    await s.drain();
    const stop = new AbortController();
    const running = (await Sink.create(...s.parts())).run({ drain: stop.signal });
    try {
      const audit = await openAudit(...s.parts());
      const getMany = async (...call) => {
        await s.send(['a', { x: 2 }]);
        await until(async () => (await s.contents()).a.x === '2');
        return clients.hbase.getMany(...call);
      };
      const report = async (batches) => {
        for await (const batch of batches) expect(batch).toEqual([]);
      };
      expect(await verify({ ...audit, hbase: { getMany } }, { report })).toMatchObject({ rows: 1, stale: 0 });
      await expect(s.verify({ repair: true })).rejects.toThrow(/has other members/);
    } finally {
      stop.abort();
      await running;
    }
  });

  it('gives way to a sink that is started during a repair', async () => {
    const s = await scene();
    const sink = clients.kafka.member({ groupId: s.topic, topics: [s.topic] });
    let joining;
    const repair = asSoleMember(await openAudit(...s.parts()), ({ retry }) => {
      joining = sink.join();
      return sleep(HOUR, retry.signal);
    });
    await expect(repair).rejects.toThrow(/no longer ours alone/);
    expect(await joining).toMatchObject({ memberCount: 1 });
    await sink.leave();
  });

  it('repairs under event time no higher than it must, and removes what `replace` cleared', async () => {
    const s = await scene({ timestamp: { field: 'at' }, mode: 'replace' });
    await s.send(
      ['a', { at: 2000, x: 'new' }],
      ['a', { at: 1000, x: 'late', y: 'late' }],
      ['b', { at: 2000, x: 1 }],
    );
    await s.drain();
    expect((await s.verify()).found).toEqual([]);
    await Promise.all([s.put('a', 'z', 'stray', 2500), s.remove('b', 2500)]);
    expect(await s.verify({ repair: true })).toMatchObject({
      found: ['stale a d:z', 'missing b d:at d:x'],
      repaired: 2,
    });
    await s.send(['b', { at: 3000, x: 2 }]);
    await s.drain();
    expect(await s.contents()).toEqual({ a: { at: '2000', x: 'new' }, b: { at: '3000', x: '2' } });
  });

  it("leaves the sink's clock alone for a cell from the far future", async () => {
    const s = await scene();
    await s.send(['a', { x: 1 }], ['b', { x: 1 }]);
    await s.drain();
    await Promise.all([s.put('a', 'x', 'wrong', 2n ** 62n), s.put('b', 'x', 'wrong', 2n ** 63n - 2n)]);
    const { repaired, items } = await s.verify({ repair: true });
    expect([repaired, items[1].failure, (await s.contents()).a]).toEqual([
      1,
      'no timestamp is above its newest',
      { x: '1' },
    ]);
    const [{ metadata }] = await witness.committed(s.topic);
    expect(Number(/bound=(\d+)/.exec(metadata)[1])).toBeLessThan(Date.now() + HOUR);
  });
});

describe.concurrent('dead letters', () => {
  const narrow = { n: { type: 'byte' } };
  const wide = { n: { type: 'int' } };

  it('are listed by cause, and replayed without overwriting a later record', async () => {
    const s = await scene({ deadLetterTopic: unique('letters') });
    await s.send(
      ['plain', { n: 1 }],
      ['plain', { n: 300 }],
      ['part', { n: 400, x: 'old' }],
      ['part', { x: 'new' }],
      ['deleted', { n: 500 }],
      ['deleted', null],
      ['never', { n: 'many' }],
    );
    await s.drain(narrow);
    const list = await s.cli(['dlq', 'list', 's', '--format', 'jsonl']);
    expect(jsonLines(list.stdout)).toMatchObject([
      {
        letters: 3,
        fault: 'value',
        field: 'n',
        first: `${s.topic}[0]@1`,
        reason: expect.stringContaining('out of range'),
      },
      { letters: 1, reason: expect.stringContaining('not a number') },
    ]);
    expect(await s.verify({ repair: true }, wide)).toMatchObject({
      found: [],
      letters: 4,
      unjudged: { letter: 2 },
    });

    const replay = await s.cli(['dlq', 'replay', 's'], wide);
    expect(replay.code, replay.stderr).toBe(1);
    expect(replay.stdout).toMatch(
      /bad .* 6 .*not a number[^]*Replayed 3 of 4 dead letters, which changed 2 rows[^]*verify s --repair/,
    );
    expect(await s.contents()).toEqual({ plain: { n: '300' }, part: { n: '400', x: 'new' } });
    expect(await s.replay(wide)).toMatchObject({ rowsWritten: 0 });

    await s.send(['plain', { n: 2 }]);
    await s.drain(wide);
    await s.replay(wide);
    expect((await s.contents()).plain).toEqual({ n: '2' });
  });

  it('are skipped with a notice once later records are gone', async () => {
    const s = await scene({ deadLetterTopic: unique('letters') });
    await s.send(['a', { n: 300 }], ['a', { n: 1 }], ['b', { n: 400 }]);
    await s.drain(narrow);
    await witness.deleteRecords(s.topic, 0, 3);
    expect(await s.replay(wide)).toMatchObject({
      rowsWritten: 1,
      items: [{ outcome: 'skipped', record: { offset: 0 } }],
    });
    expect(await s.contents()).toEqual({ a: { n: '1' }, b: { n: '400' } });
  });

  it('are skipped once they are gone from a compacted topic, where a later record may be gone too', async () => {
    const config = { 'cleanup.policy': 'compact,delete' };
    const s = await scene({ deadLetterTopic: unique('letters') }, { config });
    await s.send(['gone', { n: 300 }], ['kept', { n: 400 }]);
    await s.drain(narrow);
    await witness.deleteRecords(s.topic, 0, 1);
    expect(await s.replay(wide)).toMatchObject({ items: [{ outcome: 'skipped', record: { offset: 0 } }] });
    expect(await s.contents()).toEqual({ kept: { n: '400' } });
  });

  it('that HBase refuses are named, and do not keep back the other letters of their row', async () => {
    const s = await scene({ deadLetterTopic: unique('letters') });
    await s.send(['a', { n: 300 }], ['a', { x: 'lost', huge: 'x'.repeat(40_000) }], ['a', { y: 1 }]);
    await s.drain(narrow);
    expect(await s.replay(wide)).toMatchObject({
      letters: 2,
      rowsWritten: 1,
      items: [
        { outcome: 'refused', record: { offset: 1 }, reason: expect.stringContaining('exceeds limit') },
      ],
    });
    expect(await s.contents()).toEqual({ a: { n: '300', y: '1' } });
  });

  it('are skipped if a later record can no longer be read', async () => {
    const s = await scene({ deadLetterTopic: unique('letters') });
    await s.send(['a', { n: 300 }], ['a', { n: 1, x: 'text' }]);
    await s.drain(narrow);
    const { items } = await s.replay({ ...wide, x: { type: 'int' } });
    expect(items).toMatchObject([{ outcome: 'skipped', reason: expect.stringContaining('offset 1') }]);
    expect((await s.contents()).a.n).toBe('1');
  });

  it('yield to a newer record of another partition, and are replayed whole even if they were cut', async () => {
    const deadLetterTopic = unique('letters');
    await witness.createTopic(deadLetterTopic, { config: { 'max.message.bytes': 8192 } });
    const s = await scene({ deadLetterTopic }, { partitions: 2 });
    const [now, big] = [Date.now(), 'x'.repeat(20_000)];
    await s.send(
      ['a', { n: 300, big }, { partition: 0, timestamp: now - 5 }],
      ['a', { n: 1 }, { partition: 1, timestamp: now }],
    );
    await s.drain(narrow);
    expect(await s.replay(wide)).toMatchObject({ rowsWritten: 1, items: [] });
    expect(await s.contents()).toEqual({ a: { n: '1', big } });
  });
});
