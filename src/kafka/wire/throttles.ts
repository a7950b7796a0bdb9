import type { ApiName } from './messages.js';

/** Keeps a timer in range, whatever a broker says. */
const LONGEST_THROTTLE_MS = 86_400_000;

/**
 * What brokers' quotas have asked of a client. A broker enforces a quota only by muting the connection that passed
 * it, so the pause is kept here, where it also holds for our other connections and for new ones.
 */
export class Throttles {
  /** The longest pause that a produce request has brought. */
  longestProduceMs = 0;
  private readonly ends = new Map<string, number>();

  constructor(private readonly onThrottle?: (api: ApiName, addedMs: number) => void) {}

  /** Returns when the pause ends, on the clock of `performance.now`. */
  note(broker: string, api: ApiName, throttleTimeMs: number): number {
    const ms = Math.min(throttleTimeMs, LONGEST_THROTTLE_MS);
    const end = performance.now() + ms;
    const addedMs = ms - this.leftMs(broker, api);
    if (api === 'Produce') this.longestProduceMs = Math.max(this.longestProduceMs, ms);
    if (addedMs > 0) {
      this.ends.set(`${broker} ${api}`, end);
      this.onThrottle?.(api, addedMs);
    }
    return end;
  }

  leftMs(broker: string, api: ApiName): number {
    return Math.max(0, (this.ends.get(`${broker} ${api}`) ?? 0) - performance.now());
  }
}
