import { concatMap, defer, type Observable } from 'rxjs';
import { z } from 'zod';
import { ByteBudget } from '../common/byte-budget.js';
import { ConfigError } from '../common/errors.js';
import { type Logger, silentLogger } from '../common/logger.js';
import type { KafkaClient } from '../kafka/client.js';
import { type KafkaOptions, kafkaSettings } from '../kafka/settings.js';
import { Health } from '../pipeline/health.js';
import { fromKafka as consume } from '../sink/from-kafka.js';
import { prepareTopics } from '../sink/prepare.js';
import { checkSubscription, sinkShape, topicsOf } from '../sink/settings.js';
import { newSinkStats } from '../sink/stats.js';
import { checkOptions, parseOptions } from './options.js';
import type { MessageBatch } from './stream-types.js';

export interface ConsumeOptions {
  /** A new group starts at the earliest offset. */
  group: string;
  topics?: readonly string[];
  /** Instead of `topics`: a regular expression, as text, that matches whole names. */
  topicPattern?: string;
  /** Memory for records that are not yet acknowledged, such as `64MiB`. */
  maxQueueSize?: string | number;
  /** End at the offsets that were the latest at start. */
  untilCaughtUp?: boolean;
  /** Read no more, finish what was read, commit and end. */
  drain?: AbortSignal;
  /** Commit what has been acknowledged, and end without waiting for the rest. */
  abandon?: AbortSignal;
}

interface KafkaParts {
  client: KafkaClient;
  log: Logger;
}

/** One cluster, for `fromKafka`, `toTopic` and `deadLetters`. */
export class KafkaConnection {
  // A private field, so that printing a connection does not show its secrets.
  readonly #parts: KafkaParts;

  /** @internal */
  constructor(parts: KafkaParts) {
    this.#parts = parts;
  }

  /** @internal */
  static partsOf(given: KafkaConnection, operator: string): KafkaParts {
    if (given instanceof KafkaConnection) return given.#parts;
    throw new ConfigError(`${operator} takes what \`await connectKafka(...)\` gives`);
  }

  /** Closes every socket, so that the process can exit. */
  close(): Promise<void> {
    return this.#parts.client.close();
  }
}

/** Takes the settings of the configuration's `kafka` block. It contacts nothing until a pipeline needs to. */
export async function connectKafka(
  settings: KafkaOptions,
  options: { log?: Logger } = {},
): Promise<KafkaConnection> {
  checkOptions('connectKafka', options, ['log']);
  const { log = silentLogger } = options;
  const { KafkaClient } = await import('../kafka/client.js');
  const client = new KafkaClient(parseOptions('kafka', kafkaSettings, settings), log);
  return new KafkaConnection({ client, log });
}

/** Consumes topics in a group, through rebalances and outages. It ends, even with an error, after its last commit. */
export function fromKafka(kafka: KafkaConnection, options: ConsumeOptions): Observable<MessageBatch> {
  const { client, log } = KafkaConnection.partsOf(kafka, 'fromKafka');
  const signal = z.instanceof(AbortSignal).optional();
  const schema = sinkShape
    .pick({ topics: true, topicPattern: true, maxQueueSize: true })
    .extend({
      group: z.string().min(1),
      untilCaughtUp: z.boolean().optional(),
      drain: signal,
      abandon: signal,
    })
    .superRefine(checkSubscription);
  const settings = parseOptions('fromKafka', schema, options);
  // A topic that is missing at start is an error. Once it runs, a pipeline waits for it instead.
  return defer(() => prepareTopics(client, settings, log)).pipe(
    concatMap(() => {
      const stats = newSinkStats(new ByteBudget(settings.maxQueueSize));
      return consume(client, {
        ...settings,
        topics: topicsOf(settings),
        log,
        health: new Health(log),
        stats,
      });
    }),
  );
}
