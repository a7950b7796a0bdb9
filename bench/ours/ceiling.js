// What the servers can take: every row is encoded beforehand, and only sending them is timed. Usage: CONFIG
import { silentLogger } from '../../dist/common/logger.js';
import { loadConfig } from '../../dist/config/load.js';
import { RowBatch } from '../../dist/hbase/row-batch.js';
import { Resources } from '../../dist/config/resources.js';
import { RowBuilder } from '../../dist/sink/row-builder.js';

const BATCH_ROWS = 10_000;
const IN_FLIGHT = 4;

const resources = new Resources(() => loadConfig(process.argv[2]), silentLogger);
const { settings, mapping } = await resources.sink('events');
const builder = await RowBuilder.load(settings, { mapping });
const kafka = await resources.kafka();
const partitions = await kafka.partitions(settings.topics);
const reader = kafka.reader({
  from: await kafka.offsets(partitions, 'earliest'),
  stopAt: await kafka.offsets(partitions, 'latest'),
});

const batches = [new RowBatch()];
const tick = Date.now();
for (let fetched; (fetched = await reader.read());) {
  for (const partition of fetched) {
    for (const cursor = partition.records(); cursor.next();) {
      if (batches.at(-1).length >= BATCH_ROWS) batches.push(new RowBatch());
      const rows = batches.at(-1);
      if (!builder.addInPlace(cursor, partition, rows, tick)) await builder.add(cursor.message(), rows, tick);
    }
  }
}

const hbase = await resources.hbase();
await hbase.admin.regions(mapping.table);
const writer = hbase.writer(mapping.table);
const start = performance.now();
const send = async () => {
  while (batches.length > 0) await writer.write(batches.pop());
};
await Promise.all(Array.from({ length: IN_FLIGHT }, send));
console.log(`seconds ${(performance.now() - start) / 1000}`);
await resources.close();
