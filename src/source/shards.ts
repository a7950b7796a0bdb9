import type { RunOptions } from '../pipeline/pipeline.js';
import { runInGroup } from '../pipeline/group.js';
import type { Session } from '../pipeline/session.js';
import { abortable } from '../common/waiting.js';
import type { SourceContext } from './context.js';
import { PositionLog } from './position-log.js';
import type { ShardPosition } from './position.js';
import { snapshotProgress } from './progress.js';
import { Shard } from './shard.js';

const PROGRESS_EVERY_MS = 5_000;

/** Works the shards that the group gives us, through rebalances, until drained or caught up. */
export function runShards(context: SourceContext, options: Required<RunOptions>): Promise<void> {
  const { kafka, names, health, log } = context;
  const stopAt = options.untilCaughtUp ? Date.now() + 1 : undefined;
  const retry = { giveUpAfterMs: Infinity, watcher: health };
  // Nobody consumes the topic through the group: its partitions only stand for the shards.
  const group = { ...options, group: names.group, topics: [names.positionsTopic], retry, log };
  return runInGroup(kafka, group, async (session, { partitions }) => {
    const shards = partitions.map(({ partition }) => partition);
    log.info({ shards: shards.join() }, 'assigned');
    await serve(context, session, shards, stopAt).catch(session.stopAfter);
    return !session.reading.signal.aborted;
  });
}

/** Resolves when there is nothing more to do, which only a finite run comes to. */
async function serve(
  context: SourceContext,
  session: Session,
  shards: number[],
  stopAt: number | undefined,
): Promise<void> {
  const positions = await PositionLog.open(context.kafka, context.names.positionsTopic, session.reading);
  const snapshotDone = watchSnapshot(context, positions);
  const options = { session, positions, snapshotDone, stopAt };
  await Promise.all([
    snapshotDone.catch(session.stopAfter),
    ...shards.map((shard) => new Shard(context, shard, options).run()),
  ]);
  await positions.close();
  const finite = stopAt !== undefined || context.settings.mode === 'snapshot';
  if (!finite) await abortable(new Promise(() => undefined), session.reading.signal);
}

/** Reports the progress of all instances together, and resolves at its end. */
async function watchSnapshot({ settings, stats, log }: SourceContext, positions: PositionLog): Promise<void> {
  const measure = (): boolean => {
    const all = positions.shards.map((shard) => positions.of(shard));
    if (!all.every((position): position is ShardPosition => position?.topic === settings.topic)) return false;
    stats.snapshotProgress = snapshotProgress(all);
    return stats.snapshotProgress === 1;
  };
  const known = stats.snapshotProgress === 1;
  await positions.catchUp(positions.shards, 'read_committed');
  if (measure()) {
    if (!known) log.info({}, 'the snapshot was published before; `source reset` has it sent again');
    return;
  }
  const report = (): void =>
    log.info(
      { rows: stats.rows, percent: Math.floor(100 * stats.snapshotProgress) },
      'publishing the snapshot',
    );
  const timer = setInterval(report, PROGRESS_EVERY_MS);
  await positions.until(measure).finally(() => clearInterval(timer));
  log.info({ rows: stats.rows }, 'the snapshot is published');
}
