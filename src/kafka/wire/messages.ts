import { groupBy } from '../../common/collections.js';
import { OutageError } from '../../common/errors.js';
import type { TopicPartition } from '../types.js';
import { CLUSTER_APIS } from './apis/cluster.js';
import type { Api } from './apis/common.js';
import { GROUP_APIS } from './apis/groups.js';
import { RECORD_APIS } from './apis/records.js';
import { Input, Output } from './bytes.js';
import { int32, type ReadAs, string, type WrittenAs } from './schema.js';

// request:  length int32, API key int16, version int16, correlation id int32, client id, [tagged fields], body
// response: length int32, correlation id int32, [tagged fields], body

export const APIS = { ...CLUSTER_APIS, ...RECORD_APIS, ...GROUP_APIS };

export type ApiName = keyof typeof APIS;
export type Request<Name extends ApiName> = WrittenAs<(typeof APIS)[Name]['request']>;
export type Response<Name extends ApiName> = ReadAs<(typeof APIS)[Name]['response']>;

export interface RequestHeader {
  version: number;
  correlationId: number;
  clientId: string;
}

export function isFlexible({ flexibleSince = Infinity }: Api, version: number): boolean {
  return version >= flexibleSince;
}

/** The whole frame, with its length. */
export function encodeRequest<Name extends ApiName>(
  name: Name,
  { version, correlationId, clientId }: RequestHeader,
  request: Request<Name>,
): Buffer {
  const api: Api = APIS[name];
  const output = new Output(version);
  output.int(0, 4);
  output.int(api.key, 2);
  output.int(version, 2);
  output.int(correlationId, 4);
  // The client id keeps its classic form in flexible versions.
  string.write(output, clientId);
  output.flexible = isFlexible(api, version);
  output.noTaggedFields();
  api.request.write(output, request as never);
  const frame = output.written;
  frame.writeInt32BE(frame.length - 4);
  return frame;
}

export function correlationIdOf(frame: Buffer): number {
  return int32.read(new Input(frame));
}

/** `frame` is without its length. Throws `MalformedError`. */
export function decodeResponse<Name extends ApiName>(
  name: Name,
  version: number,
  frame: Buffer,
): Response<Name> {
  const api: Api = APIS[name];
  const input = new Input(frame, version, isFlexible(api, version));
  input.advance(4);
  input.skipTaggedFields();
  return api.response.read(input) as Response<Name>;
}

/** Partitions as requests list them. */
export function byTopic<T extends TopicPartition>(items: Iterable<T>): { topic: string; partitions: T[] }[] {
  return Array.from(
    groupBy(items, (item) => item.topic),
    ([topic, partitions]) => ({ topic, partitions }),
  );
}

/** The same, for requests that list only the partitions' numbers. */
export function numbersByTopic(items: Iterable<TopicPartition>): { topic: string; partitions: number[] }[] {
  return byTopic(items).map(({ topic, partitions }) => ({
    topic,
    partitions: partitions.map(({ partition }) => partition),
  }));
}

/** The reverse of `byTopic`, for responses. */
export function flatten<T>(topics: readonly { topic: string; partitions: T[] }[]): (T & { topic: string })[] {
  return topics.flatMap(({ topic, partitions }) => partitions.map((each) => ({ ...each, topic })));
}

/** A part of a response that the request asked for, such as one partition's result. */
export function required<T>(part: T | undefined, what: string): T {
  if (part === undefined) throw new OutageError(`Kafka's answer leaves out ${what}`);
  return part;
}
