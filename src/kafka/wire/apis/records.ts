import { NO_BYTES } from '../../../common/bytes.js';
import {
  array,
  boolean,
  bytes,
  int16,
  int32,
  int64,
  list,
  nullableString,
  optional,
  skippedInt32s,
  string,
  struct,
  uuid,
} from '../schema.js';
import { type Api, errorCode, NONE, partitionErrors, throttleTimeMs } from './common.js';

const ALL_IN_SYNC_REPLICAS = -1;
/** From this version a fetch names its topics by id, so it cannot read a topic that was created anew. */
export const FETCH_BY_TOPIC_ID = 13;

const fetchedTopic = {
  topic: optional(string, '', { until: FETCH_BY_TOPIC_ID - 1 }),
  topicId: optional(uuid, undefined, { since: FETCH_BY_TOPIC_ID }),
};
const transaction = { transactionalId: string, producerId: int64, producerEpoch: int16 };

/** The requests that read and write records. */
export const RECORD_APIS = {
  Produce: {
    key: 0,
    versions: [7, 7],
    description: 'a produce request',
    request: struct({
      transactionalId: optional(nullableString, null),
      acks: optional(int16, ALL_IN_SYNC_REPLICAS),
      timeoutMs: int32,
      topics: list({ topic: string, partitions: list({ partition: int32, records: bytes }) }),
    }),
    response: struct({
      topics: list({
        topic: string,
        partitions: list({
          partition: int32,
          errorCode,
          baseOffset: optional(int64, NONE),
          logAppendTimeMs: optional(int64, NONE),
          logStartOffset: optional(int64, NONE),
        }),
      }),
      throttleTimeMs,
    }),
  },
  Fetch: {
    key: 1,
    versions: [10, 13],
    flexibleSince: 12,
    description: 'a fetch',
    request: struct({
      replicaId: optional(int32, NONE),
      maxWaitMs: int32,
      minBytes: optional(int32, 1),
      maxBytes: int32,
      readCommitted: boolean,
      sessionId: optional(int32, 0),
      sessionEpoch: optional(int32, NONE),
      topics: list({
        ...fetchedTopic,
        partitions: list({
          partition: int32,
          currentLeaderEpoch: optional(int32, NONE),
          offset: int64,
          lastFetchedEpoch: optional(int32, NONE, { since: 12 }),
          logStartOffset: optional(int64, NONE),
          maxBytes: int32,
        }),
      }),
      forgottenTopics: optional(list({ ...fetchedTopic, partitions: skippedInt32s }), []),
      rackId: optional(string, '', { since: 11 }),
    }),
    response: struct({
      throttleTimeMs,
      errorCode,
      sessionId: optional(int32, 0),
      topics: list({
        ...fetchedTopic,
        partitions: list({
          partition: int32,
          errorCode,
          highWatermark: optional(int64, NONE),
          lastStableOffset: optional(int64, NONE),
          logStartOffset: optional(int64, NONE),
          aborted: optional(list({ producerId: int64, firstOffset: int64 }), []),
          preferredReadReplica: optional(int32, NONE, { since: 11 }),
          records: optional(bytes, NO_BYTES),
        }),
      }),
    }),
  },
  ListOffsets: {
    key: 2,
    versions: [2, 5],
    description: "a request for a partition's offsets",
    request: struct({
      replicaId: optional(int32, NONE),
      readCommitted: boolean,
      topics: list({
        topic: string,
        partitions: list({
          partition: int32,
          currentLeaderEpoch: optional(int32, NONE, { since: 4 }),
          timestamp: int64,
        }),
      }),
    }),
    response: struct({
      throttleTimeMs,
      topics: list({
        topic: string,
        partitions: list({
          partition: int32,
          errorCode,
          timestamp: optional(int64, NONE),
          offset: optional(int64, NONE),
          leaderEpoch: optional(int32, NONE, { since: 4 }),
        }),
      }),
    }),
  },
  OffsetForLeaderEpoch: {
    key: 23,
    versions: [2, 3],
    description: 'a request for the end of a leader epoch',
    request: struct({
      replicaId: optional(int32, NONE, { since: 3 }),
      topics: list({
        topic: string,
        partitions: list({ partition: int32, currentLeaderEpoch: optional(int32, NONE), leaderEpoch: int32 }),
      }),
    }),
    response: struct({
      throttleTimeMs,
      topics: list({
        topic: string,
        partitions: list({
          errorCode,
          partition: int32,
          leaderEpoch: optional(int32, NONE),
          endOffset: optional(int64, NONE),
        }),
      }),
    }),
  },
  DeleteRecords: {
    key: 21,
    versions: [0, 1],
    description: 'a request to delete records',
    request: struct({
      topics: list({ topic: string, partitions: list({ partition: int32, offset: int64 }) }),
      timeoutMs: int32,
    }),
    response: struct({
      throttleTimeMs,
      topics: list({ topic: string, partitions: list({ partition: int32, lowWatermark: int64, errorCode }) }),
    }),
  },
  InitProducerId: {
    key: 22,
    versions: [0, 1],
    description: 'a request for a producer id',
    request: struct({ transactionalId: optional(nullableString, null), transactionTimeoutMs: int32 }),
    response: struct({
      throttleTimeMs,
      errorCode,
      producerId: optional(int64, NONE),
      producerEpoch: optional(int16, NONE),
    }),
  },
  AddPartitionsToTxn: {
    key: 24,
    versions: [0, 1],
    description: 'a request to add partitions to a transaction',
    request: struct({ ...transaction, topics: list({ topic: string, partitions: array(int32) }) }),
    response: struct({ throttleTimeMs, topics: partitionErrors }),
  },
  EndTxn: {
    key: 26,
    versions: [0, 1],
    description: 'a request to end a transaction',
    request: struct({ ...transaction, commit: boolean }),
    response: struct({ throttleTimeMs, errorCode }),
  },
} satisfies Record<string, Api>;
