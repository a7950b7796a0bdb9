import { lastValueFrom } from 'rxjs';
import { silentLogger } from '../../src/common/logger.js';
import { abortable } from '../../src/common/waiting.js';
import { CellType } from '../../src/hbase/cell.js';
import { KafkaConnection } from '../../src/library/kafka.js';
import { Table } from '../../src/library/table.js';
import { sinkSettings } from '../../src/sink/settings.js';
import { Sink } from '../../src/sink/sink.js';
import { messageBytes } from './json.js';
import { mappingOf } from './mappings.js';
import { never } from './until.js';

// Stand-ins for the two clients, so that operators can be composed in many ways quickly, and on virtual time.

export const finish = (pipeline) => lastValueFrom(pipeline, { defaultValue: 'ended' });

/** One partition's part of a fetch. Each record is `[key, value]`, and an object stands for its JSON. */
export function fetchedOf(partition, first, records) {
  const unpacked = records.map(([key, value], at) => {
    const [keyBytes, valueBytes] = [messageBytes(key), messageBytes(value)];
    return {
      bytes: Buffer.concat([keyBytes ?? Buffer.of(), valueBytes ?? Buffer.of(), Buffer.of(0)]),
      offset: first + at,
      timestamp: 1_600_000_000_000,
      keyStart: 0,
      keyLength: keyBytes?.length ?? -1,
      valueStart: keyBytes?.length ?? 0,
      valueLength: valueBytes?.length ?? -1,
    };
  });
  const cursor = () => {
    const rest = unpacked.values();
    return {
      next() {
        const { value } = rest.next();
        return Boolean(value && Object.assign(this, value));
      },
    };
  };
  const end = first + records.length;
  return {
    topic: 'in',
    partition,
    nextOffset: end,
    endOffset: end,
    records: cursor,
    hold: () => () => undefined,
  };
}

/** A group of one member on the topic `in`. `feed` adds a fetch, whose records are `[partition, key, value]`. */
export function fakeKafka({ partitions = 1, first = 0 } = {}) {
  const all = Array.from({ length: partitions }, (_, partition) => ({ topic: 'in', partition }));
  const ends = all.map(() => first);
  const fetches = [];
  let wake = () => undefined;
  const state = { committed: [], commits: [], warnings: [], sent: [], members: 0, isPaused: undefined };
  const revoking = new AbortController();
  const assignment = {
    partitions: all,
    revoked: revoking.signal,
    lost: new AbortController().signal,
    assertOwned() {},
    committed: async () => state.committed,
    async commit(positions) {
      state.committed = positions;
      state.commits.push(positions[0].offset);
    },
  };
  const client = {
    partitions: async () => all,
    topicIds: async () => new Map(),
    ensureTopic: async () => false,
    offsets: async (_, which) =>
      all.map((each, at) => ({ ...each, offset: which === 'earliest' ? first : ends[at] })),
    member: () => (
      state.members++,
      { join: async () => assignment, leave: async () => void state.members-- }
    ),
    producer: () => ({
      send: async (topic, messages) => void state.sent.push(...messages.map((each) => ({ topic, ...each }))),
      close: async () => undefined,
    }),
    reader({ from, stopAt, isPaused }) {
      state.isPaused = isPaused;
      let next = 0;
      const unread = ({ partition, offset, records }) => {
        const start = Math.max(offset, from[partition].offset);
        return start < offset + records.length
          ? fetchedOf(partition, start, records.slice(start - offset))
          : [];
      };
      const read = async ({ signal }) => {
        for (;;) {
          signal.throwIfAborted();
          const fetch = fetches[next]?.flatMap(unread);
          if (fetch) next++;
          if (fetch?.length) return fetch;
          if (!fetch && stopAt) return undefined;
          if (!fetch) await abortable(new Promise((resolve) => (wake = resolve)), signal);
        }
      };
      return { read, close: async () => undefined };
    },
  };
  const log = { ...silentLogger, warn: (fields, text) => state.warnings.push({ ...fields, text }) };
  return Object.assign(state, {
    client,
    assignment,
    log,
    connection: new KafkaConnection({ client, log }),
    offsets: () => all.map((_, at) => state.committed[at]?.offset ?? first),
    feed(...records) {
      const parts = all.map(({ partition }) => {
        const own = records.filter(([each]) => each === partition).map(([, ...record]) => record);
        return { partition, offset: (ends[partition] += own.length) - own.length, records: own };
      });
      fetches.push(parts);
      wake();
    },
  });
}

/** A table that orders cells by timestamp, as HBase does. A write of a row waits for `gate(key)`. */
export function fakeTable(settings = { key: { fields: ['id'] }, family: 'd' }, log = silentLogger) {
  const cells = [];
  const state = { sent: [], gate: () => undefined };
  const write = async (batch, { entries, acknowledged, signal }) => {
    const writeEntry = async (entry) => {
      const key = batch.key(entry).toString();
      state.sent.push(`${batch.deleteCount(entry) ? 'delete' : 'put'} ${key}`);
      const own = [];
      for (let at = batch.start(entry); at < batch.end(entry); at += 4 + batch.view.getInt32(at)) {
        const [keyEnd, familyAt] = [at + 12 + batch.view.getInt32(at + 4), at + 14 + Buffer.byteLength(key)];
        own.push({
          key,
          qualifier: batch.bytes.toString('utf8', familyAt + 1 + batch.bytes[familyAt], keyEnd - 9),
          time: batch.view.getBigInt64(keyEnd - 9),
          type: batch.bytes[keyEnd - 1],
          value: batch.bytes.toString('utf8', keyEnd, keyEnd + batch.view.getInt32(at + 8)),
        });
      }
      await abortable(Promise.resolve(state.gate(key)), signal);
      cells.push(...own);
      acknowledged[entry] = 1;
    };
    await Promise.all([...entries].map(writeEntry));
    return [];
  };
  const admin = {
    outline: async (name, families) => ({
      name,
      families: Object.fromEntries(families.map((each) => [each, {}])),
    }),
  };
  const client = { writer: () => ({ write }), admin };
  return Object.assign(state, {
    client,
    table: new Table({ client, mapping: mappingOf(settings), log }),
    block: () => (state.gate = never),
    /** By key, each row's newest cells as text. */
    rows() {
      const rows = {};
      const deletes = cells.filter(({ type }) => type !== CellType.put);
      for (const { key, qualifier, time, type, value } of cells.toSorted((a, b) => Number(a.time - b.time))) {
        const hides = (marker) =>
          marker.key === key && marker.time >= time && [qualifier, ''].includes(marker.qualifier);
        if (type === CellType.put && !deletes.some(hides)) (rows[key] ??= {})[qualifier] = value;
      }
      return rows;
    },
  });
}

/** A sink from a `fakeKafka` into a `fakeTable`, which reads JSON unless `settings` say otherwise. */
export function fakeSink(kafka, { client, table }, settings = {}, resources = {}) {
  return Sink.create(
    's',
    sinkSettings.parse({ topics: ['in'], table: 't', value: { format: 'json' }, ...settings }),
    {
      kafka: kafka.client,
      hbase: client,
      mapping: table.target.mapping,
      log: { ...kafka.log, child: () => kafka.log },
      ...resources,
    },
  );
}

/** A Debezium event without a schema. */
export const changeEvent = (op, before, after) => ({ op, before, after, source: {} });
