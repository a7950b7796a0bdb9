import type { OutageWatcher } from '../../common/waiting.js';
import type { FetchedBytes } from '../records/fetched.js';
import { partitionName } from '../types.js';
import { FETCH_BY_TOPIC_ID } from '../wire/apis/records.js';
import { check } from '../wire/codes.js';
import type { Connection } from '../wire/connection.js';
import type { FetchPosition } from './log-checks.js';

interface FetchOptions {
  maxWaitMs: number;
  maxBytes: number;
  readCommitted: boolean;
  watcher: OutageWatcher | undefined;
}

export type FetchResult = FetchedBytes & { errorCode: number };

/** One fetch, without a session. The results are by `partitionName`. There are none if a quota has `refused` it. */
export async function fetchFrom(
  leader: Connection,
  positions: readonly FetchPosition[],
  { maxWaitMs, maxBytes, readCommitted, watcher }: FetchOptions,
): Promise<{ results: Map<string, FetchResult>; refused: boolean }> {
  // A broker fills its response in this order. Naming the topic anew for each partition lets us choose it freely.
  const topics = positions.map(({ topic, topicId, partition, currentLeaderEpoch, offset }) => ({
    topic,
    topicId,
    partitions: [{ partition, currentLeaderEpoch, offset, maxBytes }],
  }));
  const maxVersion = topics.every(({ topicId }) => topicId) ? undefined : FETCH_BY_TOPIC_ID - 1;
  const response = await leader.call(
    'Fetch',
    { maxWaitMs, maxBytes, readCommitted, topics },
    { holdMs: maxWaitMs, maxVersion, watcher },
  );
  check(response.errorCode, 'serve a fetch');

  const names = new Map(topics.map(({ topic, topicId }) => [topicId, topic]));
  const results = new Map<string, FetchResult>();
  for (const { topic, topicId, partitions } of response.topics) {
    for (const { partition, errorCode, records, aborted, lastStableOffset, highWatermark } of partitions) {
      const endOffset = readCommitted ? lastStableOffset : highWatermark;
      const name = partitionName({ topic: topicId ? (names.get(topicId) ?? '') : topic, partition });
      results.set(name, { errorCode, bytes: records, aborted, endOffset });
    }
  }
  return { results, refused: results.size === 0 && response.throttleTimeMs > 0 };
}
