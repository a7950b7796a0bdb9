import { HaltError } from '../common/errors.js';
import { onAbort, waitOut } from '../common/waiting.js';
import type { KafkaClient } from '../kafka/client.js';
import { sendDeadLetters } from '../kafka/dead-letters.js';
import { type Operator, operator } from '../pipeline/operator.js';
import { count } from '../pipeline/pipeline.js';
import { badRecordsOf, describeRecord } from '../pipeline/slice.js';
import type { SinkStats } from './stats.js';

interface DeadLetterOptions {
  topic: string;
  /** Names the pipeline in each letter. Default: its group. */
  pipeline?: string | undefined;
  stats?: SinkStats;
  prepare?: (signal: AbortSignal) => Promise<unknown>;
}

/** Sends each batch's bad records to a topic, and emits the batch when Kafka has acknowledged them. */
export function deadLetters(
  kafka: KafkaClient,
  { topic, pipeline, stats, prepare }: DeadLetterOptions,
): Operator {
  return operator('deadLetters', async (unsubscribed) => {
    await prepare?.(unsubscribed);
    const producer = kafka.producer();
    onAbort(unsubscribed, () => void producer.close());
    return async (work) => {
      const letters = badRecordsOf(work.data.slices);
      const [first] = letters;
      if (!first) return work.pass(work.holds);
      // Each letter would make another. The YAML is checked for this, but a library's pipeline cannot be.
      if (letters.some(({ message }) => message.topic === topic))
        throw new HaltError(`the pipeline consumes its own dead letters from ${topic}`);
      const { consumption, log, health } = work.stream;
      const address = { topic, pipeline: pipeline ?? consumption!.group };
      await waitOut(() => sendDeadLetters(producer, address, letters, work.retry), work.retry);
      if (stats) for (const { error } of letters) count(stats.deadLetters, error.fault);
      // One line a batch: a topic full of bad records must not fill the disk with logs too.
      const cause = `${describeRecord(first.message)}: ${first.error.message}`;
      log.warn({ topic, records: letters.length, first: cause }, 'sent dead letters');
      health.note(`dead letter from ${cause}`);
      for (const hold of work.holds)
        hold.update({ bad: new Map([...hold.slice.bad.keys()].map((index) => [index, undefined])) });
      work.pass(work.holds);
    };
  });
}
