import type { RetryOptions } from '../common/waiting.js';
import type { KafkaClient } from './client.js';
import { partitionName, type Position } from './types.js';

/** What topics hold now. Both lists have their partitions in the same order. */
export interface Extent {
  earliest: Position[];
  latest: Position[];
}

export async function extentOf(
  kafka: KafkaClient,
  topics: readonly string[] | RegExp,
  retry: RetryOptions,
): Promise<Extent> {
  const partitions = await kafka.partitions(topics, retry);
  if (partitions.length === 0) return { earliest: [], latest: [] };
  const earliest = await kafka.offsets(partitions, 'earliest', retry);
  return { earliest, latest: await kafka.offsets(partitions, 'latest', retry) };
}

/** Offsets by `partitionName`. */
export function byPartition(positions: readonly Position[]): Map<string, number> {
  return new Map(positions.map((position) => [partitionName(position), position.offset]));
}
