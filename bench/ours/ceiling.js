// What the servers can take: every row is encoded beforehand, and only sending them is timed. Usage: CONFIG
import { silentLogger } from '../../dist/common/logger.js';
import { loadConfig } from '../../dist/config/load.js';
import { RowBatch } from '../../dist/hbase/row-batch.js';
import { Resources } from '../../dist/config/resources.js';
import { MessageSet } from '../../dist/kafka/records/message-set.js';
import { RowEncoder } from '../../dist/rows/row-encoder.js';
import { RowBuilder } from '../../dist/sink/row-builder.js';

const BATCH_ROWS = 10_000;
const IN_FLIGHT = 4;

const resources = new Resources(() => loadConfig(process.argv[2]), silentLogger);
const { settings } = await resources.sink('events');
const mapping = await resources.mapping(settings.table);
const builder = await RowBuilder.load(settings, { mapping });
const kafka = await resources.kafka();
const partitions = await kafka.partitions(settings.topics);
const reader = kafka.reader({
  from: await kafka.offsets(partitions, 'earliest'),
  stopAt: await kafka.offsets(partitions, 'latest'),
});

const batches = [new RowBatch()];
const tick = Date.now();
const { decoder } = builder;
const encoder = new RowEncoder(mapping, settings, decoder);
for (let fetched; (fetched = await reader.read());) {
  for (const partition of fetched) {
    const messages = new MessageSet(partition, partition.records(), 0, Infinity);
    for (let index = 0; index < messages.length; index++) {
      if (batches.at(-1).length >= BATCH_ROWS) batches.push(new RowBatch());
      const rows = batches.at(-1);
      if (encoder.addMessage(messages, index, rows, tick)) continue;
      encoder.add((await decoder.read(messages.seek(index).message())).records, rows, tick);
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
