// A DStream-style job from HBase into Kafka: publish the table of kafka-to-hbase.ts, and then each row that changes.
// It runs until Ctrl-C, and goes on from there the next time.
import { connect, connectKafka, foreachBatch, mapRecords, toTopic } from 'kafka-hbase';
import { lastValueFrom } from 'rxjs';

const [zookeeper = 'localhost:2181/hbase', broker = 'localhost:9092', name = 'examples'] =
  process.argv.slice(2);
const hbase = connect({ zookeeper });
const kafka = await connectKafka({ brokers: [broker] });
const stop = new AbortController();
process.once('SIGINT', () => stop.abort());

const lastSeen = await hbase.table(`${name}:last_seen`, {
  key: { fields: ['user'] },
  columns: { host: 'd:host', at: { column: 'd:at', type: 'long' } },
});
const jobs = await hbase.table(`${name}:jobs`, {
  create: true,
  key: { fields: ['job'] },
  columns: { position: 'd:position' },
});

const position = (await jobs.get('visitors'))?.position ?? undefined;
const job = lastSeen.follow({ interval: '1s', lag: '2s', position, signal: stop.signal }).pipe(
  mapRecords(({ user, host, at }) => ({ user, host, seen: new Date(Number(at)).toISOString() })),
  toTopic(kafka, { topic: `${name}.visitors`, key: ['user'], value: { format: 'json' } }),
  // Kafka has the batch by now, so a crash before this step repeats rows and loses none.
  foreachBatch(async (batch) => {
    if (batch.position) await jobs.put({ job: 'visitors', position: batch.position });
    if (batch.size > 0) console.log(`published ${batch.size} visitors`);
  }),
);
try {
  await lastValueFrom(job, { defaultValue: undefined });
} finally {
  await Promise.all([kafka.close(), hbase.close()]);
}
