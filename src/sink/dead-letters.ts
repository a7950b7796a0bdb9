import { concatMap, type MonoTypeOperatorFunction, of } from 'rxjs';
import { HaltError } from '../common/errors.js';
import type { Health } from '../pipeline/health.js';
import type { Logger } from '../common/logger.js';
import { waitOut } from '../common/waiting.js';
import { sendDeadLetters } from '../kafka/dead-letters.js';
import type { Producer } from '../kafka/producer.js';
import { describeRecord, type WrittenBatch } from './batches.js';
import { attempt } from './stage.js';
import { count, type SinkStats } from './stats.js';

interface DeadLetterOptions {
  topic: string;
  /** Names the pipeline in each letter. */
  pipeline: string;
  log?: Logger;
  health?: Health;
  stats?: SinkStats;
}

/** Sends each batch's bad records to a topic, and emits the batch when Kafka has acknowledged them. */
export function deadLetters(
  producer: Producer,
  options: DeadLetterOptions,
): MonoTypeOperatorFunction<WrittenBatch> {
  const { topic, log, health, stats } = options;
  return concatMap((batch) => {
    const [first] = batch.bad;
    if (!first) return of(batch);
    return attempt(batch, async () => {
      // Each letter would make another. The YAML is checked for this, but a library's pipeline cannot be.
      if (batch.bad.some(({ message }) => message.topic === topic))
        throw new HaltError(`the pipeline consumes its own dead letters from ${topic}`);
      const { retry } = batch.tenure;
      await waitOut(() => sendDeadLetters(producer, options, batch.bad, retry), retry);
      if (stats) for (const { error } of batch.bad) count(stats.deadLetters, error.fault);
      // One line a batch: a topic full of bad records must not fill the disk with logs too.
      const cause = `${describeRecord(first.message)}: ${first.error.message}`;
      log?.warn({ topic, records: batch.bad.length, first: cause }, 'sent dead letters');
      health?.note(`dead letter from ${cause}`);
      return { ...batch, bad: [] };
    });
  });
}
