import { HaltError } from '../common/errors.js';
import type { CommittedPosition } from '../kafka/types.js';

/**
 * The source of cell timestamps under `timestamp: ordered`. It follows wall time and never repeats or goes
 * back. One clock serves all of an owner's partitions, so a batch needs one tick however many it spans.
 */
export class OrderedClock {
  private latest = 0;

  constructor(private readonly now: () => number = Date.now) {}

  /** The highest timestamp handed out or heard of. */
  get last(): number {
    return this.latest;
  }

  /** Returns T for a batch's puts. T-1, for its deletes, is above all earlier ticks too. */
  tick(): number {
    this.latest = Math.max(this.now(), this.latest + 2);
    return this.latest;
  }

  raiseTo(timestamp: number): void {
    this.latest = Math.max(this.latest, timestamp);
  }
}

// Commit metadata, version 1: "kafka-hbase/1 bound=<epoch ms>". No owner so far has used a timestamp above it.
const METADATA = /^kafka-hbase\/(\d+)(?: bound=(\d{1,15})$)?/;

export function boundMetadata(bound: number): string {
  return `kafka-hbase/1 bound=${bound}`;
}

/** 0 when the commit is not ours, as after an offset reset or when the group comes from another connector. */
export function boundOf({ topic, partition, metadata }: CommittedPosition): number {
  const match = METADATA.exec(metadata);
  if (!match) return 0;
  if (match[1] === '1' && match[2] !== undefined) return Number(match[2]);
  throw new HaltError(
    `the offset of ${topic}[${partition}] was committed with metadata ${JSON.stringify(metadata)}, ` +
      'which this version cannot read; run the newer kafka-hbase that wrote it',
  );
}
