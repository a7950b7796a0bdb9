import type { Address } from '../common/address.js';
import { groupBy } from '../common/collections.js';
import { OutageError } from '../common/errors.js';
import { abortable, Backoff, type OutageWatcher, type RetryOptions } from '../common/waiting.js';
import type { Cluster } from './cluster.js';
import { MessageTooLargeError } from './errors.js';
import { leaderIn, type Leaders } from './metadata.js';
import { type Outbox, sortIntoOutboxes } from './outbox.js';
import { ProducerSession } from './producer-session.js';
import { type Compressor, compressorFor } from './records/codecs.js';
import { sizeBound } from './records/builder.js';
import { ensureTopic } from './topics.js';
import { type OutgoingMessage, partitionName } from './types.js';
import { Code, refusal } from './wire/codes.js';
import { flatten } from './wire/messages.js';
import type { Pool } from './wire/pool.js';

export interface ProducerOptions {
  /** With it, what is sent shows to read-committed consumers only after `commit`. */
  transactionalId?: string;
}

export interface SendOptions {
  /** Create the topic if it is missing, or is deleted meanwhile. */
  createTopic?: boolean;
}

/** Under the 1 MiB that a topic takes by default. It shrinks for a topic that takes less. */
const BATCH_BYTES = 1_000_000;
/** Well under the 100 MiB that a broker takes by default. */
const REQUEST_BYTES = 8 * 1024 * 1024;
const LEADERS_FRESH_MS = 30_000;

interface Topic {
  readonly name: string;
  batchBytes: number;
  leaders?: Leaders;
  leadersAt: number;
  /** As last seen. */
  partitions?: number;
}

/**
 * An idempotent producer that waits for all in-sync replicas. Calls take effect one at a time, in order, and a
 * partition has one batch in flight, so no retry can repeat or reorder a message.
 */
export class Producer {
  private readonly pool: Pool;
  private readonly topics = new Map<string, Topic>();
  private compressor: Compressor | undefined;
  private session: ProducerSession | undefined;
  private queue: Promise<unknown> = Promise.resolve();
  /** After a failure nobody knows what the transaction holds, so it must never be committed. */
  private broken: { error: unknown } | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly options: ProducerOptions = {},
  ) {
    this.pool = cluster.newPool();
  }

  /** Fences earlier holders of the transactional id, and settles what they left open. Else the first send does. */
  start(retry: RetryOptions = {}): Promise<void> {
    return this.enqueue(retry, async () => void (await this.openSession(retry)));
  }

  /**
   * Resolves when Kafka has them all, and rejects with `MessageTooLargeError` when it has all the others. After any
   * other failure some may be written, and a transactional producer is of no more use.
   */
  send(
    topic: string,
    messages: readonly OutgoingMessage[],
    retry: RetryOptions = {},
    { createTopic = false }: SendOptions = {},
  ): Promise<void> {
    return this.enqueue(retry, async () => {
      if (messages.length === 0) return;
      if (!this.topics.has(topic))
        this.topics.set(topic, { name: topic, batchBytes: BATCH_BYTES, leadersAt: 0 });
      const outboxes = await this.deliver(this.topics.get(topic)!, messages, retry, createTopic);
      const tooLarge = outboxes.flatMap((outbox) => outbox.tooLarge).sort((a, b) => a - b);
      if (tooLarge.length > 0)
        throw new MessageTooLargeError(topic, tooLarge, sizeBound(messages[tooLarge[0]!]!));
    });
  }

  /** Ends the transaction. The next send begins another. Rejects with `OwnershipLostError` if we are fenced. */
  commit(retry: RetryOptions = {}): Promise<void> {
    return this.enqueue(retry, async () => this.session?.end(true, retry));
  }

  abort(retry: RetryOptions = {}): Promise<void> {
    return this.enqueue(retry, async () => this.session?.end(false, retry));
  }

  /** Does not wait for sends that are under way. */
  close(): Promise<void> {
    this.pool.close();
    return Promise.resolve();
  }

  private enqueue(retry: RetryOptions, work: () => Promise<void>): Promise<void> {
    const done = this.queue.then(async () => {
      if (this.broken) throw this.broken.error;
      try {
        retry.signal?.throwIfAborted();
        await work();
      } catch (error) {
        if (error instanceof MessageTooLargeError) throw error;
        // A batch may still be written, and the broker would take another with its sequence number for a repeat.
        this.session = undefined;
        this.pool.disconnect();
        if (this.options.transactionalId !== undefined) this.broken = { error };
        throw error;
      }
    });
    this.queue = done.catch(() => undefined);
    return abortable(done, retry.signal);
  }

  private async openSession(retry: RetryOptions): Promise<ProducerSession> {
    return (this.session ??= await ProducerSession.open(
      this.cluster,
      this.pool,
      this.options.transactionalId,
      retry,
    ));
  }

  private async deliver(
    topic: Topic,
    messages: readonly OutgoingMessage[],
    retry: RetryOptions,
    createTopic: boolean,
  ): Promise<Outbox[]> {
    const { cluster } = this;
    const create = async (): Promise<void> => {
      if (!createTopic || !(await ensureTopic(cluster, topic.name, { partitions: topic.partitions }, retry)))
        return;
      cluster.log.warn({ topic: topic.name }, 'the topic was missing, and has been created');
      topic.leaders = undefined;
    };
    await create();
    if (performance.now() - topic.leadersAt > LEADERS_FRESH_MS) topic.leaders = undefined;
    const leaders =
      topic.leaders ?? (await cluster.withRetries(() => this.findLeaders(topic, retry.watcher), retry));
    const outboxes = sortIntoOutboxes(topic.name, messages, leaders, cluster.settings.maxBatchSize);
    let backoff: Backoff | undefined;
    try {
      for (let waiting; (waiting = outboxes.filter((outbox) => !outbox.empty)).length > 0;) {
        const session = await this.openSession(retry);
        await session.addPartitions(
          topic.name,
          waiting.map((outbox) => outbox.partition),
          retry,
        );
        const { errors, forgotten } = await abortable(
          this.round(topic, waiting, session, retry.watcher),
          retry.signal,
        );
        if (forgotten && this.options.transactionalId !== undefined) throw session.fenced();
        // A broker forgets a producer that has been quiet. Only the old id can tell a repeat, so other doubts go first.
        if (forgotten && errors.length === 0) {
          this.session = undefined;
          errors.push(new OutageError(`Kafka no longer knows our producer of topic ${topic.name}`));
        }
        if (errors.length === 0) {
          backoff?.end();
          backoff = undefined;
          continue;
        }
        const error = errors.find((each) => !(each instanceof OutageError)) ?? errors[0];
        topic.leaders = undefined;
        cluster.noteRetry(error);
        await (backoff ??= new Backoff(retry)).pause(error);
        await create();
      }
    } finally {
      backoff?.end();
    }
    return outboxes;
  }

  private async findLeaders(topic: Topic, watcher: OutageWatcher | undefined): Promise<Leaders> {
    const leaders = (await this.cluster.metadata([topic.name], watcher)).leaders(topic.name);
    topic.leadersAt = performance.now();
    topic.partitions = leaders.length;
    return (topic.leaders = leaders);
  }

  /** Sends each partition's next batch. */
  private async round(
    topic: Topic,
    outboxes: readonly Outbox[],
    session: ProducerSession,
    watcher: OutageWatcher | undefined,
  ): Promise<{ errors: unknown[]; forgotten: boolean }> {
    const errors: unknown[] = [];
    let forgotten = false;
    const note = (error: unknown): void => void errors.push(error);
    const leaders = topic.leaders ?? (await this.findLeaders(topic, watcher).catch(note));
    if (!leaders) return { errors, forgotten };

    const sendTo = async (leader: Address | undefined, led: Outbox[]): Promise<void> => {
      const connection = await this.pool.to(leader ?? leaderIn(leaders, led[0]!), watcher);
      const batches: { partition: number; records: Buffer }[] = [];
      for (let bytes = 0; batches.length < led.length && bytes < REQUEST_BYTES;) {
        const outbox = led[batches.length]!;
        const batch = outbox.batch(topic.batchBytes, session.stateFor(outbox), this.codec());
        batches.push({ partition: outbox.partition, records: batch });
        bytes += batch.length;
      }
      const timeoutMs = this.cluster.settings.requestTimeout;
      const request = { ...this.options, timeoutMs, topics: [{ topic: topic.name, partitions: batches }] };
      const { topics } = await connection.call('Produce', request, { holdMs: timeoutMs / 4, watcher });
      const results = new Map(flatten(topics).map((result) => [result.partition, result]));
      for (const outbox of led.slice(0, batches.length)) {
        const code = results.get(outbox.partition)?.errorCode ?? Code.unknownTopicOrPartition;
        if (code === Code.none || code === Code.duplicateSequence)
          session.acknowledge(outbox, outbox.acknowledge());
        else if (ProducerSession.isEndedBy(code)) forgotten = true;
        else if (code === Code.messageTooLarge || code === Code.recordListTooLarge) {
          topic.batchBytes = Math.min(topic.batchBytes, outbox.shrink());
        } else if (code !== Code.invalidTimestamp || !outbox.dropTimestamps()) {
          note(refusal(code, `write to ${partitionName(outbox)}`));
        }
      }
    };
    const byLeader = groupBy(outboxes, (outbox) => leaders[outbox.partition]);
    await Promise.all(Array.from(byLeader, ([leader, led]) => sendTo(leader, led).catch(note)));
    return { errors, forgotten };
  }

  private codec(): Compressor {
    const { settings, log } = this.cluster;
    if ((this.compressor ??= compressorFor(settings.compression))) return this.compressor;
    log.warn(
      { compression: settings.compression },
      'its optional native package is not installed; using gzip',
    );
    return (this.compressor = compressorFor('gzip')!);
  }
}
