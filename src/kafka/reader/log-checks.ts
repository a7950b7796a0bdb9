import { HaltError, OutageError } from '../../common/errors.js';
import type { OutageWatcher } from '../../common/waiting.js';
import type { Cluster } from '../cluster.js';
import { listOffsets } from '../offsets.js';
import { partitionName, type Position } from '../types.js';
import { Code, refusal } from '../wire/codes.js';
import type { Connection } from '../wire/connection.js';
import { byTopic, flatten } from '../wire/messages.js';

/** A position, with the epoch of the leader that is asked for its records. */
export interface FetchPosition extends Position {
  currentLeaderEpoch: number;
}

/**
 * Asks a leader whether its log holds the record before each position (KIP-320). After an unclean election it may
 * not, and may have grown past our offset again with other records. Returns the errors by `partitionName`.
 */
export async function findTruncations(
  leader: Connection,
  positions: readonly FetchPosition[],
  watcher: OutageWatcher | undefined,
): Promise<Map<string, Error>> {
  const errors = new Map<string, Error>();
  const asked = positions.flatMap(({ leaderEpoch, ...rest }) =>
    leaderEpoch === undefined ? [] : [{ ...rest, leaderEpoch }],
  );
  if (asked.length === 0 || leader.versionOf('OffsetForLeaderEpoch') === undefined) return errors;
  const { topics } = await leader.call('OffsetForLeaderEpoch', { topics: byTopic(asked) }, { watcher });
  const answers = new Map(flatten(topics).map((answer) => [partitionName(answer), answer]));
  for (const position of asked) {
    const name = partitionName(position);
    const {
      errorCode = Code.unknownTopicOrPartition,
      leaderEpoch = -1,
      endOffset = -1,
    } = answers.get(name) ?? {};
    // Kafka 2.2 with ACLs answers only other brokers.
    if (errorCode === Code.clusterAuthorizationFailed) continue;
    if (errorCode !== Code.none) errors.set(name, refusal(errorCode, `read ${name}`));
    else if (leaderEpoch !== position.leaderEpoch || endOffset < position.offset) {
      errors.set(name, truncated(position, endOffset));
    }
  }
  return errors;
}

function truncated(position: Position, epochEnd: number): HaltError {
  const where = epochEnd >= 0 && epochEnd < position.offset ? ` at offset ${epochEnd}` : '';
  const how = position.topicId ? `truncated${where}` : `truncated${where} or created anew`;
  // A replica that was rebuilt after compaction does not know the epochs whose batches are all gone.
  const doubt =
    epochEnd >= position.offset ? ', unless compaction has removed all records of their leader epoch' : '';
  return new HaltError(
    `${partitionName(position)} was ${how} after we had read it up to offset ${position.offset}, so it has lost ` +
      `records that we have read, and others may have taken their offsets${doubt}`,
  );
}

/** Asks the current leader before it halts, since a deposed one may know less of the log. */
export async function explainOutOfRange(
  cluster: Cluster,
  position: Position,
  watcher: OutageWatcher | undefined,
): Promise<Error> {
  const [[first], [end]] = await Promise.all([
    listOffsets(cluster, [position], 'earliest', { watcher }),
    listOffsets(cluster, [position], 'latest', { isolation: 'read_uncommitted', watcher }),
  ]);
  const place = `offset ${position.offset} of ${partitionName(position)}`;
  if (position.offset < first!.offset) {
    return new HaltError(
      `${place} is out of range: the partition now starts at ${first!.offset}, so up to ` +
        `${first!.offset - position.offset} records were deleted unread`,
    );
  }
  if (position.offset <= end!.offset) return new OutageError(`${place} is not yet known to its leader`);
  return new HaltError(
    `${place} is out of range: the partition ends at ${end!.offset}, so it was truncated or created anew`,
  );
}
