import type { RetryOptions } from '../common/waiting.js';
import type { KafkaClient } from './client.js';
import type { ConsumedMessage, Position } from './types.js';

/** The messages of each partition from one offset up to another, in its order. */
export async function* messagesBetween(
  kafka: KafkaClient,
  from: readonly Position[],
  stopAt: readonly Position[],
  retry: RetryOptions,
): AsyncGenerator<ConsumedMessage> {
  const reader = kafka.reader({ from, stopAt });
  try {
    for (let partitions; (partitions = await reader.read(retry));) {
      for (const fetched of partitions) {
        for (const cursor = fetched.records(); cursor.next();) yield cursor.message();
      }
    }
  } finally {
    await reader.close();
  }
}
