const SMALLEST_BYTES = 4 * 1024;
/** Several times a quota's window, which is 11 s by default. */
const STARVED_AFTER_MS = 30_000;

/**
 * How much to ask of one broker. A broker answers a fetch that would pass its quota with no records at all, and
 * older ones do so however often it is repeated. So the size shrinks quickly when throttled, and grows back slowly.
 */
export class FetchSize {
  bytes: number;
  private refusedSince: number | undefined;

  constructor(private readonly largestBytes: number) {
    this.bytes = largestBytes;
  }

  /** The quota has let nothing through for long, as when one record batch is larger than all that it allows. */
  get starved(): boolean {
    return performance.now() - (this.refusedSince ?? Infinity) > STARVED_AFTER_MS;
  }

  refused(): void {
    this.bytes = Math.min(this.largestBytes, Math.max(SMALLEST_BYTES, Math.floor(this.bytes / 4)));
    if (this.bytes <= SMALLEST_BYTES) this.refusedSince ??= performance.now();
  }

  served(): void {
    this.bytes = Math.min(this.largestBytes, Math.ceil(this.bytes * 1.25));
    this.refusedSince = undefined;
  }
}
