import { NO_BYTES } from '../../../common/bytes.js';
import {
  array,
  boolean,
  bytes,
  int8,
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
import { type Api, errorCode, errorMessage, NONE, throttleTimeMs } from './common.js';

const topicId = optional(uuid, undefined, { since: 10 });
const resource = { resourceType: int8, resourceName: string };

/** The requests that open a connection, and those about the cluster and its topics. */
export const CLUSTER_APIS = {
  ApiVersions: {
    key: 18,
    versions: [0, 0],
    description: 'a new connection',
    request: struct({}),
    response: struct({ errorCode, apis: list({ key: int16, oldest: int16, newest: int16 }) }),
  },
  SaslHandshake: {
    key: 17,
    versions: [1, 1],
    description: 'our login',
    request: struct({ mechanism: string }),
    response: struct({ errorCode, mechanisms: array(string) }),
  },
  SaslAuthenticate: {
    key: 36,
    versions: [0, 1],
    description: 'our login',
    request: struct({ token: bytes }),
    response: struct({
      errorCode,
      errorMessage,
      token: optional(bytes, NO_BYTES),
      sessionLifetimeMs: optional(int64, 0, { since: 1 }),
    }),
  },
  Metadata: {
    key: 3,
    versions: [4, 12],
    flexibleSince: 9,
    description: 'a metadata request',
    request: struct({
      topics: list({ topicId, topic: string }),
      allowAutoTopicCreation: optional(boolean, false),
      includeClusterOperations: optional(boolean, false, { since: 8, until: 10 }),
      includeTopicOperations: optional(boolean, false, { since: 8 }),
    }),
    response: struct({
      throttleTimeMs,
      brokers: list({ nodeId: int32, host: string, port: int32, rack: optional(nullableString, null) }),
      clusterId: string,
      controllerId: int32,
      topics: list({
        errorCode,
        topic: string,
        topicId,
        isInternal: optional(boolean, false),
        partitions: list({
          errorCode,
          partition: int32,
          leaderId: int32,
          // Versions 7 and 8 have it too, but the brokers that stop there can report a stale one (KAFKA-9212).
          unreliableLeaderEpoch: optional(int32, NONE, { since: 7, until: 8 }),
          leaderEpoch: optional(int32, NONE, { since: 9 }),
          replicas: skippedInt32s,
          inSyncReplicas: skippedInt32s,
          offlineReplicas: optional(skippedInt32s, undefined, { since: 5 }),
        }),
        topicOperations: optional(int32, 0, { since: 8 }),
      }),
      clusterOperations: optional(int32, 0, { since: 8, until: 10 }),
    }),
  },
  CreateTopics: {
    key: 19,
    versions: [2, 4],
    description: 'a request to create a topic',
    request: struct({
      topics: list({
        topic: string,
        partitions: int32,
        replicationFactor: int16,
        assignments: optional(list({ partition: int32, brokerIds: array(int32) }), []),
        configs: list({ name: string, value: string }),
      }),
      timeoutMs: int32,
      validateOnly: optional(boolean, false),
    }),
    response: struct({ throttleTimeMs, topics: list({ topic: string, errorCode, errorMessage }) }),
  },
  DescribeConfigs: {
    key: 32,
    versions: [1, 2],
    description: 'a request for settings',
    request: struct({
      resources: list({ ...resource, names: array(string) }),
      includeSynonyms: optional(boolean, false),
    }),
    response: struct({
      throttleTimeMs,
      resources: list({
        errorCode,
        errorMessage,
        ...resource,
        configs: list({
          name: string,
          value: string,
          readOnly: optional(boolean, false),
          source: optional(int8, 0),
          isSensitive: optional(boolean, false),
          synonyms: optional(list({ name: string, value: string, source: int8 }), []),
        }),
      }),
    }),
  },
} satisfies Record<string, Api>;
