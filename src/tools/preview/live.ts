import type { RetryOptions } from '../../common/waiting.js';
import type { KafkaClient } from '../../kafka/client.js';
import { byPartition, type Extent, extentOf } from '../../kafka/extent.js';
import { messagesBetween } from '../../kafka/messages-between.js';
import { type ConsumedMessage, partitionName, type Position } from '../../kafka/types.js';
import { groupOffsets } from '../../pipeline/group-offsets.js';
import { describeRecord } from '../../pipeline/slice.js';
import { groupOf, type SinkSettings, topicsOf } from '../../sink/settings.js';
import type { Sample } from './explain.js';

export type Start = 'earliest' | 'latest' | 'committed';

interface Wanted {
  name: string;
  settings: SinkSettings;
  from: Start;
  limit: number;
}

/** Reads as no member of any group, so a running sink is not disturbed. */
export async function liveMessages(
  kafka: KafkaClient,
  { name, settings, from, limit }: Wanted,
  retry: RetryOptions,
): Promise<Sample[]> {
  const extent = await extentOf(kafka, topicsOf(settings), retry);
  const committed = from === 'committed' ? await groupOffsets(kafka, groupOf(name, settings), retry) : [];
  const messages = await (from === 'latest'
    ? newest(kafka, extent, limit, retry)
    : oldest(kafka, after(committed, extent), limit, retry));
  // Within a partition the offsets decide, whatever the producers' clocks said.
  messages.sort((a, b) => a.topic.localeCompare(b.topic) || a.partition - b.partition || a.offset - b.offset);
  return messages.map((message) => ({ at: describeRecord(message), message: () => message }));
}

function after(committed: readonly Position[], { earliest, latest }: Extent): Extent {
  const offsets = byPartition(committed);
  const starts = earliest.map((first) => ({
    ...first,
    offset: Math.max(first.offset, offsets.get(partitionName(first)) ?? 0),
  }));
  return { earliest: starts, latest };
}

/** One partition after another, so that each run shows the same. */
async function oldest(
  kafka: KafkaClient,
  { earliest, latest }: Extent,
  limit: number,
  retry: RetryOptions,
): Promise<ConsumedMessage[]> {
  const messages: ConsumedMessage[] = [];
  for (const [index, start] of earliest.entries()) {
    for await (const message of messagesBetween(kafka, [start], [latest[index]!], retry)) {
      if (messages.push(message) >= limit) return messages;
    }
  }
  return messages;
}

/** By Kafka's time, among the last of each partition. */
async function newest(
  kafka: KafkaClient,
  { earliest, latest }: Extent,
  limit: number,
  retry: RetryOptions,
): Promise<ConsumedMessage[]> {
  let kept: ConsumedMessage[] = [];
  for (const [index, first] of earliest.entries()) {
    const end = latest[index]!;
    let last: ConsumedMessage[] = [];
    // Transaction markers and compaction leave offsets without a message, so look further back until enough show.
    for (let back = limit, start = end; last.length < limit && start.offset > first.offset; back *= 4) {
      start = { ...first, offset: Math.max(first.offset, end.offset - back) };
      last = [];
      for await (const message of messagesBetween(kafka, [start], [end], retry)) {
        if (last.push(message) > limit) last.shift();
      }
    }
    kept = [...kept, ...last].sort((a, b) => a.timestamp - b.timestamp).slice(-limit);
  }
  return kept;
}
