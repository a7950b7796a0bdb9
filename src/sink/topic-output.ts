import { ByteBudget, takeFromAll } from '../common/byte-budget.js';
import { DataError } from '../common/errors.js';
import { onAbort, type RetryOptions } from '../common/waiting.js';
import type { KafkaClient } from '../kafka/client.js';
import { MessageTooLargeError } from '../kafka/errors.js';
import type { Producer } from '../kafka/producer.js';
import { sizeBound } from '../kafka/records/builder.js';
import type { OutgoingMessage } from '../kafka/types.js';
import type { Work } from '../pipeline/operator.js';
import type { Content } from '../pipeline/records.js';
import type { Refused, Write } from '../rows/batch-writer.js';
import type { MessageEncoder } from './message-encoder.js';
import type { Draft, Output } from './output.js';
import { newOutputStats, type OutputStats } from './stats.js';

const BATCH_BYTES = 2 ** 21;

/** Produces records to a topic, in their order. */
export class TopicOutput implements Output {
  private readonly budget = new ByteBudget(2 * BATCH_BYTES);

  private constructor(
    private readonly encoder: MessageEncoder,
    private readonly producer: Producer,
    private readonly partitions: number,
    readonly stats: OutputStats,
  ) {}

  /** Creates the topic if it is missing. The output's producer is closed when `retry.signal` aborts. */
  static async open(
    kafka: KafkaClient,
    encoder: MessageEncoder,
    retry: RetryOptions & { signal: AbortSignal },
    stats = newOutputStats('topic', encoder.settings.topic),
  ): Promise<TopicOutput> {
    const { topic } = encoder.settings;
    await kafka.ensureTopic(topic, {}, retry);
    const partitions = await kafka.partitions([topic], retry);
    const producer = kafka.producer();
    onAbort(retry.signal, () => void producer.close());
    return new TopicOutput(encoder, producer, partitions.length, stats);
  }

  async begin(work: Work): Promise<Draft> {
    await this.budget.room(work.retry.signal);
    const messages: OutgoingMessage[] = [];
    const sources: number[] = [];
    const hasEnvelope = work.data.decoder?.formats.value.envelope !== undefined;
    let bytes = 0;
    return {
      get entries() {
        return messages.length;
      },
      get isFull() {
        return bytes >= BATCH_BYTES;
      },
      addMessage: () => false,
      add: async ({ records }: Content, index: number) => {
        const { messages: made, skipped } = await this.encoder.encode(records, work.retry, hasEnvelope);
        for (const message of made) {
          keepInOrder(message, records[0]!.origin.partition, this.partitions);
          sources[messages.push(message) - 1] = index;
          bytes += sizeBound(message);
        }
        return skipped;
      },
      truncate: (entries) => void (messages.length = entries),
      send: () => this.send(work, messages, sources, bytes),
    };
  }

  private send(
    { stream, retry }: Work,
    messages: OutgoingMessage[],
    sources: number[],
    bytes: number,
  ): Write {
    const { topic } = this.encoder.settings;
    const charge = takeFromAll([this.budget, stream.queue], bytes);
    const produce = async (): Promise<Refused[]> => {
      stream.session.assertOwned();
      const tooLarge = await this.producer.send(topic, messages, retry).then(
        () => [],
        (error: Error) => (error instanceof MessageTooLargeError ? error.indexes : Promise.reject(error)),
      );
      this.stats.rows += messages.length - tooLarge.length;
      return tooLarge.map((entry) => {
        const { message } = new MessageTooLargeError(topic, [entry], sizeBound(messages[entry]!));
        return { entry, source: sources[entry]!, error: new DataError('too-large', message) };
      });
    };
    return {
      done: produce().finally(() => charge.release()),
      charge,
      isAcknowledged: (first, end) => first === end,
    };
  }
}

/** Messages without a key would be spread over the partitions, and lose their input partition's order. */
export function keepInOrder(message: OutgoingMessage, inputPartition: number, partitions: number): void {
  if (message.key === null) message.partition = Math.max(0, inputPartition) % partitions;
}
