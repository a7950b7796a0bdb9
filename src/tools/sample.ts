import type { RetryOptions } from '../common/waiting.js';
import type { KafkaClient } from '../kafka/client.js';
import { messagesBetween } from '../kafka/messages-between.js';
import { type ConsumedMessage, partitionName, type TopicPartition } from '../kafka/types.js';

const MAX_PARTITIONS = 64;
const MESSAGES = 500;
const MIN_PER_PARTITION = 25;
const MAX_BYTES = 32 * 2 ** 20;

/** The newest few hundred messages, in order within each partition. It joins no group and commits nothing. */
export async function newestMessages(
  kafka: KafkaClient,
  all: readonly TopicPartition[],
  retry: RetryOptions,
): Promise<ConsumedMessage[]> {
  const [starts, ends] = await Promise.all([
    kafka.offsets(all, 'earliest', retry),
    kafka.offsets(all, 'latest', retry),
  ]);
  const first = new Map(starts.map((start) => [partitionName(start), start.offset]));
  const stopAt = ends.filter((end) => end.offset > first.get(partitionName(end))!).slice(0, MAX_PARTITIONS);
  if (stopAt.length === 0) return [];
  const each = Math.max(MIN_PER_PARTITION, Math.ceil(MESSAGES / stopAt.length));
  const from = stopAt.map((end) => ({
    ...end,
    offset: Math.max(first.get(partitionName(end))!, end.offset - each),
  }));

  const messages: ConsumedMessage[] = [];
  let bytes = 0;
  for await (const message of messagesBetween(kafka, from, stopAt, retry)) {
    messages.push(message);
    bytes += (message.key?.length ?? 0) + (message.value?.length ?? 0);
    if (bytes >= MAX_BYTES) break;
  }
  return messages;
}
