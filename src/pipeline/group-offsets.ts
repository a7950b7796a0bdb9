import { HaltError } from '../common/errors.js';
import type { Logger } from '../common/logger.js';
import { abortable, type RetryOptions } from '../common/waiting.js';
import type { KafkaClient } from '../kafka/client.js';
import { type Assignment, type CommittedPosition, isRecreated, partitionName } from '../kafka/types.js';

// Commit metadata. No owner so far has used a timestamp above the bound. The leader epoch goes in Kafka's own field.
//   version 1: "kafka-hbase/1 bound=<epoch ms>", which is still written where a broker has no topic ids
//   version 2: "kafka-hbase/2 bound=<epoch ms> topic=<topic id>"
const OURS = /^kafka-hbase\/\d/;
const READABLE = /^kafka-hbase\/(?:1 bound=(\d{1,15})|2 bound=(\d{1,15}) topic=([\w-]{22}))$/;

export interface CommitMetadata {
  bound: number;
  topicId?: string | undefined;
}

export function encodeCommitMetadata({ bound, topicId }: CommitMetadata): string {
  return topicId ? `kafka-hbase/2 bound=${bound} topic=${topicId}` : `kafka-hbase/1 bound=${bound}`;
}

/** Nothing when the commit is not ours, as after an offset reset or when the group comes from another connector. */
export function decodeCommitMetadata(position: CommittedPosition): CommitMetadata | undefined {
  const { metadata } = position;
  if (!OURS.test(metadata)) return undefined;
  const match = READABLE.exec(metadata);
  if (match) return { bound: Number(match[1] ?? match[2]), topicId: match[3] };
  throw new HaltError(
    `the offset of ${partitionName(position)} was committed with metadata ${JSON.stringify(metadata)}, ` +
      'which this version cannot read; run the newer kafka-hbase that wrote it',
  );
}

/** What a sink's group has committed in the topics that exist now. */
export async function groupOffsets(
  kafka: KafkaClient,
  group: string,
  retry: RetryOptions,
): Promise<CommittedPosition[]> {
  return inCurrentTopics(kafka, await kafka.committed(group, retry), retry);
}

/** Where each assigned partition goes on: at the group's commit, or else at its earliest record. */
export async function startOf(
  kafka: KafkaClient,
  assignment: Assignment,
  retry: RetryOptions,
  log?: Logger,
): Promise<CommittedPosition[]> {
  const committed = await abortable(assignment.committed(), retry.signal);
  const current = await inCurrentTopics(kafka, committed, retry);
  const known = new Set(current.map(partitionName));
  const stale = committed.filter((position) => !known.has(partitionName(position)));
  for (const topic of new Set(stale.map(({ topic }) => topic))) {
    log?.warn(
      { topic },
      'the topic was deleted and created anew, or the offsets were mirrored from another cluster; reading it from its start',
    );
  }

  const fresh = assignment.partitions.filter((partition) => !known.has(partitionName(partition)));
  const earliest = fresh.length > 0 ? await kafka.offsets(fresh, 'earliest', retry) : [];
  // Kafka forgets the offsets of a group that has been away for long, and nothing tells that from a new group.
  const starts = earliest.filter(({ offset }) => offset > 0).map((at) => `${partitionName(at)}@${at.offset}`);
  if (starts.length > 0) {
    log?.warn(
      { starts: starts.join(' ') },
      'the group has no offset here and older records are gone; unless it is new, it may have missed some',
    );
  }
  // A stale commit's bound still holds, since the table has kept the old topic's rows.
  const metadata = new Map(stale.map((position) => [partitionName(position), position.metadata]));
  return [...current, ...earliest.map((at) => ({ ...at, metadata: metadata.get(partitionName(at)) ?? '' }))];
}

/**
 * Kafka drops a deleted topic's offsets, but a running member may commit them again to a new topic of that name.
 * This leaves those out, and gives the others their topic's id.
 */
async function inCurrentTopics(
  kafka: KafkaClient,
  committed: readonly CommittedPosition[],
  retry: RetryOptions,
): Promise<CommittedPosition[]> {
  if (committed.length === 0) return [];
  const topicIds = await kafka.topicIds(
    committed.map(({ topic }) => topic),
    retry,
  );
  return committed.flatMap((position) => {
    const [ours, topicId] = [decodeCommitMetadata(position), topicIds.get(position.topic)];
    if (isRecreated(ours?.topicId, topicId)) return [];
    // Other clients may commit the epoch of the current leader, which need not be that of any record.
    return [{ ...position, topicId: topicId ?? ours?.topicId, leaderEpoch: ours && position.leaderEpoch }];
  });
}
