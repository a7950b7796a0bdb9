import type { TopicPartition } from '../types.js';
import { Input, Output } from '../wire/bytes.js';
import { numbersByTopic } from '../wire/messages.js';
import { array, bytes, int16, int32, list, string, struct, type Type } from '../wire/schema.js';

// Kafka's consumer protocol, version 0, so that its tools can show who owns what.
const SUBSCRIPTION = struct({ version: int16, topics: array(string), userData: bytes });
const ASSIGNMENT = struct({
  version: int16,
  topics: list({ topic: string, partitions: array(int32) }),
  userData: bytes,
});
const USER_DATA_BYTES = 5;

export interface Subscriber {
  memberId: string;
  topics: readonly string[];
}

export interface MemberAssignment {
  partitions: TopicPartition[];
  memberCount: number;
}

/** A coordinator starts a new generation for a follower only if its subscription differs: hence `joins`. */
export function encodeSubscription(topics: readonly string[], joins: number): Buffer {
  return encode(SUBSCRIPTION, { version: 0, topics, userData: userData(joins) });
}

export function decodeSubscription(encoded: Buffer): string[] {
  return SUBSCRIPTION.read(new Input(encoded)).topics;
}

export function encodeAssignment({ partitions, memberCount }: MemberAssignment): Buffer {
  return encode(ASSIGNMENT, {
    version: 0,
    topics: numbersByTopic(partitions),
    userData: userData(memberCount),
  });
}

/** Nothing if no member of ours has made it. */
export function decodeAssignment(encoded: Buffer): MemberAssignment | undefined {
  const { topics, userData: ours } = ASSIGNMENT.read(new Input(encoded));
  if (ours.length < USER_DATA_BYTES) return undefined;
  return {
    partitions: topics.flatMap(({ topic, partitions }) =>
      partitions.map((partition) => ({ topic, partition })),
    ),
    memberCount: ours.readInt32BE(1),
  };
}

/** Gives each partition to the least loaded of the members that subscribe to its topic. */
export function assignPartitions(
  members: readonly Subscriber[],
  partitionCounts: ReadonlyMap<string, number>,
): Map<string, TopicPartition[]> {
  const assignments = new Map(members.map(({ memberId }) => [memberId, [] as TopicPartition[]]));
  for (const [topic, count] of partitionCounts) {
    const subscribed = members
      .filter(({ topics }) => topics.includes(topic))
      .map((each) => assignments.get(each.memberId)!);
    for (let partition = 0; partition < count; partition++) {
      subscribed
        .reduce((least, assignment) => (assignment.length < least.length ? assignment : least))
        .push({ topic, partition });
    }
  }
  return assignments;
}

/** Ours, version 1: the version as a byte, then one int32. */
function userData(value: number): Buffer {
  const data = Buffer.alloc(USER_DATA_BYTES);
  data.writeInt32BE(value, data.writeInt8(1));
  return data;
}

function encode<Written>(type: Type<unknown, Written>, value: NoInfer<Written>): Buffer {
  const output = new Output();
  type.write(output, value);
  return output.written;
}
