import type { FetchedPartition, LeaderEpochStart, Position } from './types.js';

/** Remembers which leader wrote each stretch of a partition, so that any offset can be stored with its epoch. */
export class LeaderEpochs {
  /** Ascending. A partition gains one for each election. */
  private readonly starts: LeaderEpochStart[];

  constructor({ offset, leaderEpoch }: Position) {
    this.starts = [{ offset: offset - 1, leaderEpoch }];
  }

  note({ leaderEpochs = [] }: FetchedPartition): void {
    for (const start of leaderEpochs) {
      if (start.leaderEpoch !== this.starts.at(-1)!.leaderEpoch) this.starts.push(start);
    }
  }

  /** The `leaderEpoch` of a position at this offset. */
  before(offset: number): number | undefined {
    return this.starts.findLast((start) => start.offset < offset)?.leaderEpoch;
  }
}
