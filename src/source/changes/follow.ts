import { messageOf } from '../../common/errors.js';
import { sleep } from '../../common/waiting.js';
import { untilReadable } from '../../hbase/replication/read-points.js';
import { type FetchedPartition, partitionName } from '../../kafka/types.js';
import type { RowsBatch } from '../batches.js';
import { resetRemedy, type SourceContext } from '../context.js';
import type { ShardPosition } from '../position.js';
import { type Reading, RowGetter } from '../scan.js';
import { decodeNote, type Note } from './notes.js';

const FETCH_BYTES = 256 * 1024;
/** A trickle of changes is gathered for this long, since each round costs a transaction. */
const ROUND_GAP_MS = 50;
/** HBase aborts a server whose write takes longer. An edit that does not show by then was undone by a restore. */
const READABLE_WITHIN_MS = 5 * 60_000;
const TRIM_EVERY_MS = 60_000;

interface Changes {
  keys: Buffer[];
  /** The newest edit of each region, with one of its rows, and when it was noted. */
  newest: Map<string, Note & { key: Buffer; notedAt: number }>;
  oldestWrite: number;
}

/**
 * Reads each noted row as it is now. That is why edits may come twice or out of order: a read that follows a
 * row's last note sees the row's last state, and only this shard's owner can publish it.
 */
export async function* followKeys(
  context: SourceContext,
  reading: Reading,
  shard: number,
  from: ShardPosition,
): AsyncGenerator<RowsBatch> {
  const { kafka, name, names, stats } = context;
  const { retry } = reading;
  const { offset, keysTopicId: topicId, leaderEpoch } = from;
  const start = { topic: names.keysTopic, topicId, partition: shard, offset: offset!, leaderEpoch };
  const lossRemedy = `source ${name} may have missed changes, so ${resetRemedy(name)}`;
  const reader = kafka.reader({ from: [start], fetchBytes: FETCH_BYTES, lossRemedy });
  const getter = new RowGetter(reading);
  let position = from;
  try {
    for (;;) {
      const [fetched] = (await reader.read(retry)) as [FetchedPartition];
      const readAt = performance.now();
      const { keys, newest, oldestWrite } = changesIn(fetched);
      stats.behindSince.set(shard, oldestWrite);
      await Promise.all([...newest.values()].map((edit) => awaitEdit(context, reading, edit)));
      const last = fetched.nextOffset >= fetched.endOffset;
      const reached = {
        offset: fetched.nextOffset,
        keysTopicId: fetched.topicId,
        leaderEpoch: fetched.leaderEpochs?.at(-1)?.leaderEpoch,
      };
      for await (const { rows, done } of getter.get(keys)) {
        if (done) position = { ...position, ...reached };
        yield { rows, tombstones: true, position, last: done && last };
      }
      if (last) stats.behindSince.delete(shard);
      if (last) await sleep(Math.max(0, readAt + ROUND_GAP_MS - performance.now()), retry.signal);
    }
  } finally {
    await reader.close();
  }
}

/** Deletes the notes that are done with, at the first commit and then at most once a minute. Failing costs only disk. */
export function keyTrimmer(
  { kafka, names, log }: SourceContext,
  shard: number,
): (committed: ShardPosition) => void {
  let trimmedAt = -Infinity;
  return ({ offset, keysTopicId: topicId }) => {
    if (!offset || performance.now() - trimmedAt < TRIM_EVERY_MS) return;
    trimmedAt = performance.now();
    kafka
      .deleteBefore({ topic: names.keysTopic, topicId, partition: shard, offset }, { giveUpAfterMs: 0 })
      .catch((error: unknown) => log.warn({ cause: messageOf(error) }, 'the keys topic was not trimmed'));
  };
}

function changesIn(fetched: FetchedPartition): Changes {
  const keys = new Map<string, Buffer>();
  const newest: Changes['newest'] = new Map();
  let oldestWrite = Infinity;
  for (const cursor = fetched.records(); cursor.next();) {
    const { key, value, offset, timestamp } = cursor.message();
    const note = decodeNote(key && value, () => `offset ${offset} of ${partitionName(fetched)}`);
    keys.set(key!.toString('latin1'), key!);
    oldestWrite = Math.min(oldestWrite, note.writtenAt);
    if (note.sequence > (newest.get(note.region)?.sequence ?? -1n)) {
      newest.set(note.region, { ...note, key: key!, notedAt: timestamp });
    }
  }
  return { keys: [...keys.values()], newest, oldestWrite };
}

async function awaitEdit(
  { log }: SourceContext,
  { hbase, view: { mapping }, retry }: Reading,
  edit: Note & { key: Buffer; notedAt: number },
): Promise<void> {
  const target = { ...edit, table: mapping.table, family: mapping.families[0]! };
  if (await untilReadable(hbase.cluster, target, edit.notedAt + READABLE_WITHIN_MS, retry)) return;
  log.warn(
    { region: edit.region, sequence: String(edit.sequence) },
    'an edit never showed; publishing its rows as they are',
  );
}
