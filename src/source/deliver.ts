import { printable } from '../common/bytes.js';
import { DataError } from '../common/errors.js';
import type { Health } from '../pipeline/health.js';
import { count } from '../pipeline/pipeline.js';
import type { Logger } from '../common/logger.js';
import type { RetryOptions } from '../common/waiting.js';
import { sendDeadLetters } from '../kafka/dead-letters.js';
import { MessageTooLargeError } from '../kafka/errors.js';
import type { Producer } from '../kafka/producer.js';
import type { Encoded } from './batches.js';
import type { SourceSettings } from './settings.js';
import type { SourceStats } from './stats.js';
import type { MessageMaker } from './to-messages.js';

export interface Delivery {
  name: string;
  settings: SourceSettings;
  maker: MessageMaker;
  stats: SourceStats;
  health: Health;
  log: Logger;
}

/** Sends messages and dead letters, to which it adds the messages that turn out too large. */
export async function deliver(
  producer: Producer,
  encoded: Encoded,
  { name, settings, maker, stats, health, log }: Delivery,
  retry: RetryOptions,
): Promise<void> {
  const { messages, letters, bytes } = encoded;
  let tooLarge: readonly number[] = [];
  const charge = stats.queue.take(bytes);
  try {
    await producer.send(settings.topic, messages, retry);
  } catch (error) {
    if (!(error instanceof MessageTooLargeError)) throw error;
    tooLarge = error.indexes;
  } finally {
    charge.release();
  }
  for (const index of tooLarge) {
    const { key, value } = messages[index]!;
    const size = key!.length + (value?.length ?? 0);
    const { message } = new MessageTooLargeError(settings.topic, [index], size);
    letters.push(maker.reject(encoded.rowOf(index), value, new DataError('too-large', message)));
    stats.bytes -= size;
  }
  stats.records += messages.length - tooLarge.length;
  stats.bytes += bytes;
  if (messages.length > 0) stats.batches++;
  health.progressed();

  const [first] = letters;
  if (!first) return;
  const topic = settings.deadLetterTopic!;
  await sendDeadLetters(producer, { topic, pipeline: name }, letters, retry);
  for (const { error } of letters) count(stats.deadLetters, error.fault);
  const cause = `row ${printable(first.message.key!)}: ${first.error.message}`;
  log.warn({ topic, rows: letters.length, first: cause }, 'sent dead letters');
  health.note(`dead letter from ${cause}`);
}
