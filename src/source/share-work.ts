import { sum } from '../common/collections.js';
import type { RunOptions } from '../pipeline/pipeline.js';
import { abortable } from '../common/waiting.js';
import type { SourceContext } from './context.js';
import { PositionLog } from './position-log.js';
import type { ShardPosition } from './position.js';
import { Shard } from './shard.js';
import { Tenure } from './tenure.js';

const PROGRESS_EVERY_MS = 5_000;

/** Works the shards that the group gives us, through rebalances, until drained or caught up. */
export async function shareWork(context: SourceContext, options: Required<RunOptions>): Promise<void> {
  const { kafka, names, health, log } = context;
  const { drain } = options;
  const stopAt = options.untilCaughtUp ? Date.now() + 1 : undefined;
  // Nobody consumes the topic through the group: its partitions only stand for the shards.
  const member = kafka.member({ groupId: names.group, topics: [names.positionsTopic] });
  try {
    for (let done = false; !done && !drain.aborted;) {
      const assignment = await member.join({ signal: drain, giveUpAfterMs: Infinity, watcher: health });
      const tenure = new Tenure(assignment, options, health);
      log.info({ shards: tenure.shards.join() }, 'assigned');
      await serve(context, tenure, stopAt).catch(tenure.fail);
      done = !tenure.reading.signal.aborted;
      tenure.close();
      if (tenure.failure) throw tenure.failure;
      if (tenure.loss)
        log.warn(
          { cause: tenure.loss.message },
          'lost the shards; their next owner repeats what is uncommitted',
        );
    }
  } catch (error) {
    if (!drain.aborted || error !== drain.reason) throw error;
  } finally {
    await member.leave();
  }
}

/** Resolves when there is nothing more to do, which only a finite run comes to. */
async function serve(context: SourceContext, tenure: Tenure, stopAt: number | undefined): Promise<void> {
  const positions = await PositionLog.open(context.kafka, context.names.positionsTopic, tenure.reading);
  const snapshotDone = watchSnapshot(context, positions);
  const options = { tenure, positions, snapshotDone, stopAt };
  await Promise.all([
    snapshotDone.catch(tenure.fail),
    ...tenure.shards.map((shard) => new Shard(context, shard, options).run()),
  ]);
  await positions.close();
  const finite = stopAt !== undefined || context.settings.mode === 'snapshot';
  if (!finite) await abortable(new Promise(() => undefined), tenure.reading.signal);
}

/** Reports the progress of all instances together, and resolves at its end. */
async function watchSnapshot({ settings, stats, log }: SourceContext, positions: PositionLog): Promise<void> {
  const measure = (): boolean => {
    const all = positions.shards.map((shard) => positions.of(shard));
    if (!all.every((position): position is ShardPosition => position?.topic === settings.topic)) return false;
    const count = (part: 'ranges' | 'unread'): number => sum(all.map((each) => each[part].length));
    stats.snapshotProgress = 1 - count('unread') / count('ranges');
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
