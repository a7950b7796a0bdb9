import { looksFlattened } from '../formats/debezium.js';
import type { Value } from '../values/value.js';

/** The gap between the messages that are looked at doubles up to this. The others may be mapped without objects. */
const LONGEST_GAP = 2 ** 16;

const FLATTENED =
  'a record looks like a row that Debezium has unwrapped, whose deletes and unavailable values would be stored as data; ' +
  'if so, give value `envelope: debezium` and `debezium: { flattened: true }`';

/** Warns, once for each cause, of records that can be written but probably not as the user means. */
export class InputWarnings {
  listener: ((message: string) => void) | undefined;
  /** How long the sink's `ttl` and the table's families keep a cell. */
  ttlMs = Infinity;
  private readonly given = new Set<string>();
  private untilInspection = 0;
  private gap = 2_048;

  /** Whether the next message must take the plain path. If not, it is counted. */
  isDue(): boolean {
    if (!this.listener) return false;
    if (this.untilInspection <= 0) return true;
    this.untilInspection--;
    return false;
  }

  /** Starts the count anew, when a message that was due has taken the plain path. */
  inspected(): void {
    if (this.untilInspection <= 0) this.untilInspection = this.gap = Math.min(2 * this.gap, LONGEST_GAP);
  }

  warn(message: string, cause = message): void {
    if (!this.listener || this.given.has(cause)) return;
    this.given.add(cause);
    this.listener(message);
  }

  /** For a record that came without an envelope. */
  checkPlain(record: Value | undefined): void {
    if (this.listener && !this.given.has(FLATTENED) && looksFlattened(record)) this.warn(FLATTENED);
  }

  checkExpiry(timestamp: number): void {
    if (this.ttlMs === Infinity || this.given.has('expired') || timestamp + this.ttlMs > Date.now()) return;
    const date = new Date(timestamp);
    const hint =
      date.getUTCFullYear() === 1970 ? '; if the timestamps count seconds, give value.timeUnit: seconds' : '';
    this.warn(
      `cells expire on arrival: a record's timestamp, ${date.toISOString()}, is older than the TTL of ${this.ttlMs / 1000} s${hint}`,
      'expired',
    );
  }
}
