import type { RetryOptions } from '../common/waiting.js';
import type { Cluster } from './cluster.js';
import { Coordinator } from './coordinator.js';
import { OwnershipLostError } from './errors.js';
import type { ProducerState } from './records/builder.js';
import { partitionName, type TopicPartition } from './types.js';
import { check, Code } from './wire/codes.js';
import { flatten, type Request, type Response } from './wire/messages.js';
import type { Pool } from './wire/pool.js';

/** A crashed producer's open transaction holds up read-committed consumers for at most this long. */
const TRANSACTION_TIMEOUT_MS = 60_000;
/** The default of the brokers' `transaction.max.timeout.ms`. */
const LONGEST_TRANSACTION_TIMEOUT_MS = 900_000;
/** A transaction stays open while a quota throttles its requests, so its timeout leaves room for this many pauses. */
const THROTTLES_PER_TRANSACTION = 8;

const FENCED = new Set<number>([
  Code.invalidProducerEpoch,
  Code.invalidTransactionState,
  Code.invalidProducerIdMapping,
  Code.outOfOrderSequence,
  Code.unknownProducerId,
  Code.producerFenced,
]);

/** A producer id and epoch, with what the brokers keep under them: sequence numbers and the open transaction. */
export class ProducerSession {
  private readonly sequences = new Map<string, number>();
  private readonly inTransaction = new Set<string>();

  private constructor(
    private readonly cluster: Cluster,
    private readonly identity: { producerId: number; producerEpoch: number },
    private readonly coordinator?: Coordinator,
  ) {}

  /** With a transactional id, this fences its earlier holders and settles the transaction that they left open. */
  static async open(
    cluster: Cluster,
    pool: Pool,
    transactionalId: string | undefined,
    retry: RetryOptions,
  ): Promise<ProducerSession> {
    const coordinator =
      transactionalId === undefined
        ? undefined
        : new Coordinator(cluster, pool, 'transaction', transactionalId);
    const { watcher } = retry;
    const throttledMs = THROTTLES_PER_TRANSACTION * cluster.throttles.longestProduceMs;
    const timeoutMs = Math.min(TRANSACTION_TIMEOUT_MS + throttledMs, LONGEST_TRANSACTION_TIMEOUT_MS);
    return cluster.withRetries(async () => {
      const connection = await (coordinator?.connect(watcher) ?? cluster.anyBroker(watcher));
      const begin = (transactionTimeoutMs: number): Promise<Response<'InitProducerId'>> => {
        // A caller that has given up may have been replaced, and must not fence its successor.
        retry.signal?.throwIfAborted();
        return connection.call('InitProducerId', { transactionalId, transactionTimeoutMs }, { watcher });
      };
      let response = await begin(timeoutMs);
      if (response.errorCode === Code.invalidTransactionTimeout)
        response = await begin(TRANSACTION_TIMEOUT_MS);
      const { errorCode, producerId, producerEpoch } = response;
      coordinator?.check(errorCode, 'begin');
      check(errorCode, 'give us a producer id');
      return new ProducerSession(cluster, { producerId, producerEpoch }, coordinator);
    }, retry);
  }

  /** Whether a broker's answer means that it no longer knows this session. */
  static isEndedBy(code: number): boolean {
    return FENCED.has(code);
  }

  stateFor(partition: TopicPartition): ProducerState {
    const sequence = this.sequences.get(partitionName(partition)) ?? 0;
    return { ...this.identity, sequence, transactional: this.coordinator !== undefined };
  }

  acknowledge(partition: TopicPartition, records: number): void {
    this.sequences.set(partitionName(partition), (this.stateFor(partition).sequence + records) % 2 ** 31);
  }

  /** Makes partitions part of the transaction, as they must be before they are written to. */
  async addPartitions(topic: string, numbers: readonly number[], retry: RetryOptions): Promise<void> {
    const partitions = numbers.filter(
      (partition) => !this.inTransaction.has(partitionName({ topic, partition })),
    );
    if (!this.coordinator || partitions.length === 0) return;
    await this.ask(`add topic ${topic} to`, retry, async (coordinator, transaction) => {
      const request = { ...transaction, topics: [{ topic, partitions }] };
      const { topics } = await coordinator.call('AddPartitionsToTxn', request, retry.watcher);
      const codes = flatten(topics).map(({ errorCode }) => errorCode);
      return codes.find((code) => code !== Code.none && code !== Code.operationNotAttempted) ?? Code.none;
    });
    for (const partition of partitions) this.inTransaction.add(partitionName({ topic, partition }));
  }

  async end(commit: boolean, retry: RetryOptions): Promise<void> {
    if (this.inTransaction.size === 0) return;
    await this.ask(commit ? 'commit' : 'abort', retry, async (coordinator, transaction) => {
      return (await coordinator.call('EndTxn', { ...transaction, commit }, retry.watcher)).errorCode;
    });
    this.inTransaction.clear();
  }

  fenced(): OwnershipLostError {
    return new OwnershipLostError(
      `transaction ${this.coordinator?.id} was taken over by another instance, or has timed out`,
    );
  }

  private async ask(
    doing: string,
    retry: RetryOptions,
    request: (coordinator: Coordinator, transaction: Omit<Request<'EndTxn'>, 'commit'>) => Promise<number>,
  ): Promise<void> {
    const coordinator = this.coordinator!;
    const accepted = await this.cluster.withRetries(async () => {
      const code = await request(coordinator, { transactionalId: coordinator.id, ...this.identity });
      if (FENCED.has(code)) return false;
      coordinator.check(code, doing);
      return true;
    }, retry);
    if (!accepted) throw this.fenced();
  }
}
