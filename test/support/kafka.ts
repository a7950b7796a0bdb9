import { onTestFinished } from 'vitest';
import { KafkaClient } from '../../src/kafka/client.js';
import { type KafkaOptions, kafkaSettings } from '../../src/kafka/settings.js';
import type { ConsumedMessage, FetchedPartition } from '../../src/kafka/types.js';

/** A client that is closed when the test ends. */
export function kafkaClient(options: KafkaOptions, observer?): KafkaClient {
  const client = new KafkaClient(kafkaSettings.parse(options), undefined, observer);
  onTestFinished(() => client.close());
  return client;
}

export function messagesOf(fetched: readonly FetchedPartition[] = []): ConsumedMessage[] {
  const messages: ConsumedMessage[] = [];
  for (const partition of fetched) {
    for (const cursor = partition.records(); cursor.next();) messages.push(cursor.message());
  }
  return messages;
}

/** All that a topic holds now, read by our own client, by partition and offset. */
export async function readTopic(client: KafkaClient, topic: string, fetchBytes?: number) {
  const partitions = await client.partitions([topic]);
  const from = await client.offsets(partitions, 'earliest');
  const reader = client.reader({ from, stopAt: await client.offsets(partitions, 'latest'), fetchBytes });
  const messages: ConsumedMessage[] = [];
  for (let fetched; (fetched = await reader.read());)
    for (const each of messagesOf(fetched)) messages.push(each);
  await reader.close();
  return messages.sort((a, b) => a.partition - b.partition);
}
