// A DStream-style job from Kafka into HBase: clean up page views, write them to two tables, and report each batch.
// It ends when it has caught up. Without `untilCaughtUp` it runs until Ctrl-C.
import {
  commitOffsets,
  connect,
  connectKafka,
  deadLetters,
  decode,
  filterRecords,
  foreachBatch,
  fromKafka,
  mapRecords,
  toTable,
} from 'kafka-hbase';
import { lastValueFrom } from 'rxjs';

interface PageView {
  user: string;
  url: string;
  agent: string;
  at: number;
}

const [zookeeper = 'localhost:2181/hbase', broker = 'localhost:9092', name = 'examples'] =
  process.argv.slice(2);
const hbase = connect({ zookeeper });
const kafka = await connectKafka({ brokers: [broker] });
const stop = new AbortController();
process.once('SIGINT', () => stop.abort());

const views = await hbase.table(`${name}:views`, {
  create: true,
  key: { fields: ['user', { field: 'at', type: 'long' }], separator: '|', salt: { buckets: 2 } },
  columns: { host: 'd:host', path: 'd:path' },
});
const lastSeen = await hbase.table(`${name}:last_seen`, {
  create: true,
  key: { fields: ['user'] },
  columns: { host: 'd:host', at: { column: 'd:at', type: 'long' } },
});

const job = fromKafka(kafka, {
  group: name,
  topics: [`${name}.views`],
  untilCaughtUp: true,
  drain: stop.signal,
}).pipe(
  decode<PageView>({ value: { format: 'json' } }),
  filterRecords((view) => !view.agent.includes('bot')),
  // A URL that does not parse throws, which makes its message a dead letter.
  mapRecords(({ user, at, url }) => {
    const { host, pathname } = new URL(url);
    return { user, at, host, path: pathname };
  }),
  toTable(views),
  toTable(lastSeen, { unmapped: ['path'] }),
  foreachBatch((batch) => console.log(`wrote ${batch.size} views`)),
  deadLetters(kafka, { deadLetterTopic: `${name}.views.dlq` }),
  commitOffsets(),
);
try {
  await lastValueFrom(job, { defaultValue: undefined });
} finally {
  await Promise.all([kafka.close(), hbase.close()]);
}
