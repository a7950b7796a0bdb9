import { NO_BYTES } from '../../../common/bytes.js';
import {
  array,
  bytes,
  int8,
  int32,
  int64,
  list,
  nullableString,
  optional,
  string,
  struct,
  type Type,
} from '../schema.js';
import { type Api, errorCode, errorMessage, NONE, partitionErrors, throttleTimeMs } from './common.js';

const membership = { groupId: string, generationId: int32, memberId: string };

function groupInstanceId(since: number): Type<string | null, string | null | undefined> {
  return optional(nullableString, null, { since });
}

/** The requests of the classic consumer group protocol. */
export const GROUP_APIS = {
  FindCoordinator: {
    key: 10,
    versions: [1, 2],
    description: 'a request for a coordinator',
    request: struct({ key: string, keyType: int8 }),
    response: struct({
      throttleTimeMs,
      errorCode,
      errorMessage,
      nodeId: optional(int32, NONE),
      host: optional(string, ''),
      port: optional(int32, NONE),
    }),
  },
  JoinGroup: {
    key: 11,
    versions: [2, 5],
    description: 'a request to join a group',
    request: struct({
      groupId: string,
      sessionTimeoutMs: int32,
      rebalanceTimeoutMs: int32,
      memberId: string,
      groupInstanceId: groupInstanceId(5),
      protocolType: string,
      protocols: list({ name: string, metadata: bytes }),
    }),
    response: struct({
      throttleTimeMs,
      errorCode,
      generationId: optional(int32, NONE),
      protocolName: optional(string, ''),
      leaderId: optional(string, ''),
      memberId: optional(string, ''),
      members: optional(list({ memberId: string, groupInstanceId: groupInstanceId(5), metadata: bytes }), []),
    }),
  },
  SyncGroup: {
    key: 14,
    versions: [1, 3],
    description: 'a request for our assignment',
    request: struct({
      ...membership,
      groupInstanceId: groupInstanceId(3),
      assignments: list({ memberId: string, assignment: bytes }),
    }),
    response: struct({ throttleTimeMs, errorCode, assignment: optional(bytes, NO_BYTES) }),
  },
  Heartbeat: {
    key: 12,
    versions: [1, 3],
    description: 'a heartbeat',
    request: struct({ ...membership, groupInstanceId: groupInstanceId(3) }),
    response: struct({ throttleTimeMs, errorCode }),
  },
  LeaveGroup: {
    key: 13,
    versions: [1, 2],
    description: 'a request to leave a group',
    request: struct({ groupId: string, memberId: string }),
    response: struct({ throttleTimeMs, errorCode }),
  },
  OffsetCommit: {
    key: 8,
    versions: [3, 7],
    description: 'an offset commit',
    request: struct({
      ...membership,
      groupInstanceId: groupInstanceId(7),
      retentionTimeMs: optional(int64, NONE, { until: 4 }),
      topics: list({
        topic: string,
        partitions: list({
          partition: int32,
          offset: int64,
          leaderEpoch: optional(int32, NONE, { since: 6 }),
          metadata: string,
        }),
      }),
    }),
    response: struct({ throttleTimeMs, topics: partitionErrors }),
  },
  OffsetFetch: {
    key: 9,
    versions: [3, 5],
    description: "a request for a group's offsets",
    request: struct({ groupId: string, topics: list({ topic: string, partitions: array(int32) }) }),
    response: struct({
      throttleTimeMs,
      topics: list({
        topic: string,
        partitions: list({
          partition: int32,
          offset: optional(int64, NONE),
          leaderEpoch: optional(int32, NONE, { since: 5 }),
          metadata: optional(string, ''),
          errorCode,
        }),
      }),
      errorCode,
    }),
  },
  DescribeGroups: {
    key: 15,
    versions: [1, 2],
    description: "a request for a group's members",
    request: struct({ groupIds: array(string) }),
    response: struct({
      throttleTimeMs,
      groups: list({
        errorCode,
        groupId: string,
        state: optional(string, ''),
        protocolType: optional(string, ''),
        protocolName: optional(string, ''),
        members: list({
          memberId: string,
          clientId: string,
          clientHost: string,
          metadata: bytes,
          assignment: bytes,
        }),
      }),
    }),
  },
} satisfies Record<string, Api>;
