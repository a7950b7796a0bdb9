import { z } from 'zod';
import { NO_BYTES } from '../common/bytes.js';
import { HaltError } from '../common/errors.js';
import type { KeyRange, KeyRanges } from '../query/key-ranges.js';

/** How far one shard has come. It is committed in one transaction with the messages that it accounts for. */
export interface ShardPosition {
  /** What it is a position of. */
  readonly table: string;
  readonly topic: string;
  readonly mode: string;
  /** The shard's part of the table. These are keys, not regions, so splits and merges leave them right. */
  readonly ranges: KeyRanges;
  /** What the snapshot has yet to read. */
  readonly unread: KeyRanges;
  /** An estimate, from 0 to 1, of how far the snapshot has come in the range that it is reading. */
  readonly rangeProgress?: number | undefined;
  /** For `poll`: cells older than this are published, or will be by the snapshot. */
  readonly watermark?: number | undefined;
  /** For `poll`: a poll that is under way, from the watermark to `until`. */
  readonly poll?: { until: number; unread: KeyRanges } | undefined;
  /** For `changes`: the next offset in the shard's partition of the keys topic. */
  readonly offset?: number | undefined;
  /** With `offset`: they show a keys topic that was since created anew, or truncated. */
  readonly keysTopicId?: string | undefined;
  readonly leaderEpoch?: number | undefined;
}

const VERSION = 1;
/** Keeps a position small, however many regions there are. */
const MOST_RANGES_PER_SHARD = 32;

const key = z.base64().transform((text) => Buffer.from(text, 'base64'));
const ranges = z.array(z.tuple([key, key]).transform(([start, stop]): KeyRange => ({ start, stop })));

const stored = z.object({
  version: z.literal(VERSION),
  table: z.string(),
  topic: z.string(),
  mode: z.string(),
  ranges,
  unread: ranges,
  rangeProgress: z.number().min(0).max(1).optional(),
  watermark: z.int().optional(),
  poll: z.object({ until: z.int(), unread: ranges }).optional(),
  offset: z.int().optional(),
  keysTopicId: z.string().optional(),
  leaderEpoch: z.int32().optional(),
});

/** JSON, in which a range is two Base64 keys. */
export function encodePosition(position: ShardPosition): Buffer {
  const pairs = (all: KeyRanges): string[][] =>
    all.map(({ start, stop }) => [start.toString('base64'), stop.toString('base64')]);
  const { ranges, unread, poll } = position;
  return Buffer.from(
    JSON.stringify({
      version: VERSION,
      ...position,
      ranges: pairs(ranges),
      unread: pairs(unread),
      poll: poll && { ...poll, unread: pairs(poll.unread) },
    }),
  );
}

export function decodePosition(bytes: Buffer, place: string): ShardPosition {
  try {
    return stored.parse(JSON.parse(bytes.toString()));
  } catch (cause) {
    throw new HaltError(
      `${place} is not a position of version ${VERSION}; if a newer release wrote it, use that release, else run \`kafka-hbase source reset\``,
      { cause },
    );
  }
}

/** Cuts the whole key space at region starts, and deals the pieces out in turn. A shard may get none. */
export function splitKeys(regionStarts: readonly Buffer[], shards: number): KeyRange[][] {
  const step = Math.ceil(regionStarts.length / (shards * MOST_RANGES_PER_SHARD));
  const cuts = regionStarts.filter((start, at) => start.length > 0 && at % step === 0);
  const shares = Array.from({ length: shards }, (): KeyRange[] => []);
  [NO_BYTES, ...cuts].forEach((start, at) =>
    shares[at % shards]!.push({ start, stop: cuts[at] ?? NO_BYTES }),
  );
  return shares;
}
