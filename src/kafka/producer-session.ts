import type { RetryOptions } from '../common/waiting.js';
import type { Cluster } from './cluster.js';
import { Coordinator } from './coordinator.js';
import { OwnershipLostError } from './errors.js';
import type { Stamp } from './records/builder.js';
import { partitionName, type TopicPartition } from './types.js';
import { check, Code } from './wire/codes.js';
import type { Pool } from './wire/pool.js';

/** A crashed producer's open transaction holds up read-committed consumers for at most this long. */
const TRANSACTION_TIMEOUT_MS = 60_000;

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
  private readonly enlisted = new Set<string>();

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
    return cluster.persist(async () => {
      const connection = await (coordinator?.connect() ?? cluster.anyBroker());
      // A caller that has given up may have been replaced, and must not fence its successor.
      retry.signal?.throwIfAborted();
      const { errorCode, producerId, producerEpoch } = await connection.call('InitProducerId', {
        transactionalId: transactionalId ?? null,
        transactionTimeout: TRANSACTION_TIMEOUT_MS,
      });
      coordinator?.check(errorCode, 'begin');
      check(errorCode, 'give us a producer id');
      return new ProducerSession(cluster, { producerId: Number(producerId), producerEpoch }, coordinator);
    }, retry);
  }

  /** Whether a broker's answer means that it no longer knows this session. */
  static isEndedBy(code: number): boolean {
    return FENCED.has(code);
  }

  stampFor(partition: TopicPartition): Stamp {
    const sequence = this.sequences.get(partitionName(partition)) ?? 0;
    return { ...this.identity, sequence, transactional: this.coordinator !== undefined };
  }

  acknowledge(partition: TopicPartition, records: number): void {
    this.sequences.set(partitionName(partition), (this.stampFor(partition).sequence + records) % 2 ** 31);
  }

  /** Makes partitions part of the transaction, as they must be before they are written to. */
  async enlist(topic: string, numbers: readonly number[], retry: RetryOptions): Promise<void> {
    const partitions = numbers.filter((partition) => !this.enlisted.has(partitionName({ topic, partition })));
    if (!this.coordinator || partitions.length === 0) return;
    await this.ask(`add topic ${topic} to`, retry, async (coordinator, transaction) => {
      const parameters = { ...transaction, topics: [{ topic, partitions }] };
      const { errors } = await (await coordinator.connect()).call('AddPartitionsToTxn', parameters);
      const codes = errors.flatMap((each) => each.partitionErrors.map(({ errorCode }) => errorCode));
      return codes.find((code) => code !== Code.none && code !== Code.operationNotAttempted) ?? Code.none;
    });
    for (const partition of partitions) this.enlisted.add(partitionName({ topic, partition }));
  }

  async end(commit: boolean, retry: RetryOptions): Promise<void> {
    if (this.enlisted.size === 0) return;
    await this.ask(commit ? 'commit' : 'abort', retry, async (coordinator, transaction) => {
      const parameters = { ...transaction, transactionResult: commit };
      return (await (await coordinator.connect()).call('EndTxn', parameters)).errorCode;
    });
    this.enlisted.clear();
  }

  fenced(): OwnershipLostError {
    return new OwnershipLostError(
      `transaction ${this.coordinator?.id} was taken over by another instance, or has timed out`,
    );
  }

  private async ask(
    doing: string,
    retry: RetryOptions,
    request: (coordinator: Coordinator, transaction: object) => Promise<number>,
  ): Promise<void> {
    const coordinator = this.coordinator!;
    const accepted = await this.cluster.persist(async () => {
      const code = await request(coordinator, { transactionalId: coordinator.id, ...this.identity });
      if (FENCED.has(code)) return false;
      coordinator.check(code, doing);
      return true;
    }, retry);
    if (!accepted) throw this.fenced();
  }
}
