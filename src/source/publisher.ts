import type { RetryOptions } from '../common/waiting.js';
import type { Producer } from '../kafka/producer.js';
import type { MessagesBatch } from './batches.js';
import { deliver, type Delivery } from './deliver.js';
import { positionMessage } from './position-log.js';
import type { ShardPosition } from './position.js';

/** Read-committed consumers see nothing past an open transaction, so none stays open longer, even if HBase stalls. */
const COMMIT_WITHIN_MS = 1_000;

export interface PublisherOptions extends Delivery {
  shard: number;
  positionsTopic: string;
  retry: RetryOptions;
  /** Told of a commit that fails while nobody waits for it. */
  onError: (error: unknown) => void;
  onCommit: (position: ShardPosition) => void;
}

/** Commits a shard's messages and its position together, so that each row shows once whatever fails. */
export class Publisher {
  private uncommitted: ShardPosition | undefined;
  private timer: NodeJS.Timeout | undefined;
  /** Once a step has failed, so does every later one: the transaction may hold part of a batch. */
  private steps: Promise<void> = Promise.resolve();

  constructor(
    private readonly producer: Producer,
    private readonly options: PublisherOptions,
  ) {}

  publish(batch: MessagesBatch): Promise<void> {
    const { options } = this;
    return this.step(async () => {
      await deliver(this.producer, batch, options, options.retry);
      this.uncommitted = batch.position;
      if (batch.last) return this.commit();
      this.timer ??= setTimeout(
        () => void this.step(() => this.commit()).catch(options.onError),
        COMMIT_WITHIN_MS,
      );
    });
  }

  /** Commits the batches that went out whole, or else aborts. */
  async finish(): Promise<void> {
    try {
      await this.step(() => this.commit());
    } catch (error) {
      await this.producer.abort({ ...this.options.retry, giveUpAfterMs: 0 }).catch(() => undefined);
      throw error;
    } finally {
      clearTimeout(this.timer);
    }
  }

  private step(work: () => Promise<void>): Promise<void> {
    return (this.steps = this.steps.then(work));
  }

  private async commit(): Promise<void> {
    const { shard, positionsTopic, retry } = this.options;
    clearTimeout(this.timer);
    this.timer = undefined;
    if (!this.uncommitted) return;
    await this.producer.send(positionsTopic, [positionMessage(shard, this.uncommitted)], retry);
    await this.producer.commit(retry);
    this.options.onCommit(this.uncommitted);
    this.uncommitted = undefined;
  }
}
