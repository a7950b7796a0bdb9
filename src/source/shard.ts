import { lastValueFrom } from 'rxjs';
import { HaltError } from '../common/errors.js';
import type { Producer } from '../kafka/producer.js';
import { paced, pacedMap } from '../pipeline/pacing.js';
import type { Session } from '../pipeline/session.js';
import type { MessagesBatch, RowsBatch } from './batches.js';
import { snapshotEnvelopes } from './changes/envelope.js';
import { followKeys, keyTrimmer } from './changes/follow.js';
import { assertSameSubject, resetRemedy, type SourceContext, subjectOf } from './context.js';
import { poll } from './poll.js';
import { type PositionLog, positionMessage } from './position-log.js';
import { type ShardPosition, splitKeys } from './position.js';
import { Publisher } from './publisher.js';
import type { Reading } from './scan.js';
import { DEFAULT_INTERVAL_MS, DEFAULT_LAG_MS, followsKeys } from './settings.js';
import { snapshot } from './snapshot.js';

export interface ShardOptions {
  session: Session;
  positions: PositionLog;
  /** Resolves when the snapshot of every shard is committed. */
  snapshotDone: Promise<void>;
  /** With `--until-caught-up`: when the source started. */
  stopAt: number | undefined;
}

export function shardProducer(
  { kafka, names }: Pick<SourceContext, 'kafka' | 'names'>,
  shard: number,
): Producer {
  return kafka.producer({ transactionalId: `${names.group}-${shard}` });
}

/** One part of a source's work. Its transactional id fences whoever had it before. */
export class Shard {
  constructor(
    private readonly context: SourceContext,
    private readonly number: number,
    private readonly options: ShardOptions,
  ) {}

  /** Resolves when the shard has no more to do. */
  async run(): Promise<void> {
    const { context, number: shard } = this;
    const { session } = this.options;
    const producer = shardProducer(context, shard);
    const publisher = new Publisher(producer, {
      ...context,
      shard,
      positionsTopic: context.names.positionsTopic,
      retry: session.sending,
      onError: session.stopAfter,
      onCommit: keyTrimmer(context, shard),
    });
    try {
      const from = await this.takeOver(producer);
      const pipeline = paced(() => this.read(from)).pipe(
        pacedMap((batch) => this.toMessages(batch)),
        pacedMap((batch) => publisher.publish(batch)),
      );
      await lastValueFrom(pipeline, { defaultValue: undefined });
    } catch (error) {
      session.stopAfter(error);
    }
    await publisher.finish().catch(session.stopAfter);
    await producer.close();
    context.stats.behindSince.delete(shard);
  }

  /** The position is read only after the fence, when nobody else can change it. */
  private async takeOver(producer: Producer): Promise<ShardPosition> {
    const { name, names, settings } = this.context;
    const { session, positions } = this.options;
    session.assertOwned();
    await producer.start(session.reading);
    const planned = (): boolean => positions.of(0)?.topic === settings.topic;
    await positions.catchUp([0], this.number === 0 ? 'read_uncommitted' : 'read_committed');
    if (this.number === 0 && !planned()) await this.planAll(producer);
    await positions.until(planned);
    await positions.catchUp([this.number], 'read_uncommitted');
    const position = positions.of(this.number);
    if (!position) {
      session.assertOwned();
      throw new HaltError(
        `source ${name} has no position in partition ${this.number} of topic ${names.positionsTopic}, which was ` +
          `added later or has lost it to retention; ${resetRemedy(name)}`,
      );
    }
    assertSameSubject(this.context, position);
    return position;
  }

  /** The first owner of shard 0 gives every shard its first position, in one transaction. */
  private async planAll(producer: Producer): Promise<void> {
    const { context } = this;
    const { kafka, hbase, names, settings, view } = context;
    const { session, positions, stopAt } = this.options;
    const starts = (await hbase.admin.regions(view.mapping.table, session.reading)).map(({ start }) => start);
    // The snapshot will show the changes that are noted already, but only a note can tell of a deleted row.
    const noted = followsKeys(settings)
      ? await kafka.offsets(
          await kafka.partitions([names.keysTopic], session.reading),
          'earliest',
          session.reading,
        )
      : [];
    const watermark = settings.mode === 'poll' ? (stopAt ?? Date.now()) : undefined;
    const messages = splitKeys(starts, positions.shards.length).map((ranges, shard) =>
      positionMessage(shard, {
        ...subjectOf(context),
        ranges,
        unread: ranges,
        watermark,
        offset: noted[shard]?.offset,
        keysTopicId: noted[shard]?.topicId,
      }),
    );
    await producer.send(names.positionsTopic, messages, session.sending);
    await producer.commit(session.sending);
  }

  private async *read(from: ShardPosition): AsyncGenerator<RowsBatch> {
    const { context, number: shard } = this;
    const { hbase, view, settings, stats } = context;
    const { session, stopAt, snapshotDone } = this.options;
    const reading: Reading = { hbase, view, retry: session.reading };
    if (settings.mode === 'poll') {
      const { interval: intervalMs = DEFAULT_INTERVAL_MS, lag: lagMs = DEFAULT_LAG_MS } = settings;
      const onWatermark = (watermark: number): void => void stats.behindSince.set(shard, watermark);
      return yield* poll(reading, from, { intervalMs, lagMs, stopAt, onWatermark });
    }
    const position = yield* snapshot(reading, from);
    if (!followsKeys(settings) || stopAt !== undefined) return;
    // Keys are shared out by range for the snapshot and by hash from then on, so the two must not overlap.
    await snapshotDone;
    yield* followKeys(context, reading, shard, position);
  }

  private async toMessages({ rows, tombstones, position, last }: RowsBatch): Promise<MessagesBatch> {
    const { maker, settings, stats, view } = this.context;
    await stats.queue.room(this.options.session.reading.signal);
    const describe =
      settings.emit === 'cells' ? snapshotEnvelopes(this.context.name, view) : maker.wholeRows(tombstones);
    const encoded = await maker.encode(rows, describe, this.options.session.reading);
    stats.rows += rows.length;
    return { ...encoded, position, last };
  }
}
