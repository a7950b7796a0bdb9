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
