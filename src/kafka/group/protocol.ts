import type { TopicPartition } from '../types.js';
import { byTopic } from '../wire/calls.js';
import { kafkajs } from '../wire/kafkajs.js';

// Kafka's consumer protocol, version 0, so that its tools can show who owns what.
//   subscription: version int16, topics [string], user data bytes
//   assignment:   version int16, [topic string, partitions [int32]], user data bytes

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
  return new (kafkajs().Encoder)().writeInt16(0).writeArray(topics).writeBytes(userData(joins)).buffer;
}

export function decodeSubscription(bytes: Buffer): string[] {
  const input = new (kafkajs().Decoder)(bytes);
  input.readInt16();
  return input.readArray(() => input.readString());
}

export function encodeAssignment({ partitions, memberCount }: MemberAssignment): Buffer {
  const topics = byTopic(partitions);
  const output = new (kafkajs().Encoder)().writeInt16(0).writeInt32(topics.length);
  for (const each of topics) {
    output.writeString(each.topic).writeArray(each.partitions.map(({ partition }) => partition));
  }
  return output.writeBytes(userData(memberCount)).buffer;
}

/** Nothing if no member of ours has made it. */
export function decodeAssignment(bytes: Buffer): MemberAssignment | undefined {
  const input = new (kafkajs().Decoder)(bytes);
  input.readInt16();
  const topics = input.readArray(() => {
    const topic = input.readString();
    return input.readArray(() => ({ topic, partition: input.readInt32() }));
  });
  const ours = input.readBytes();
  return ours?.length ? { partitions: topics.flat(), memberCount: ours.readInt32BE(1) } : undefined;
}

/** Gives each partition to the least loaded of the members that subscribe to its topic. */
export function assignPartitions(
  members: readonly Subscriber[],
  partitionCounts: ReadonlyMap<string, number>,
): Map<string, TopicPartition[]> {
  const assignments = new Map(members.map(({ memberId }) => [memberId, [] as TopicPartition[]]));
  for (const [topic, count] of partitionCounts) {
    const takers = members
      .filter(({ topics }) => topics.includes(topic))
      .map((each) => assignments.get(each.memberId)!);
    for (let partition = 0; partition < count; partition++) {
      takers
        .reduce((least, assignment) => (assignment.length < least.length ? assignment : least))
        .push({ topic, partition });
    }
  }
  return assignments;
}

/** Ours, version 1: the version as a byte, then one int32. */
function userData(value: number): Buffer {
  const bytes = Buffer.of(1, 0, 0, 0, 0);
  bytes.writeInt32BE(value, 1);
  return bytes;
}
