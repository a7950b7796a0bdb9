import { ConfigError, DataError } from '../common/errors.js';
import { MS_PER_DAY } from './time.js';
import { Timestamp } from './value.js';

const OFFSET = /^(?:UTC|GMT|Z)?(?:([+-])([01]\d)(?::?([0-5]\d))?(?::(\d\d))?)?$/i;
/** Not PRC, ROC or ROK, which are countries, and not the two that have only one meaning. */
const ABBREVIATION = /^(?!JST|UCT)[a-z]{2}T$/i;
const KEPT_DAYS = 50_000;
const LAST_DATE_MS = 8.64e15 - 3 * MS_PER_DAY;

/**
 * A fixed offset, or a zone of the IANA database as `Intl` has it. Node 20 has no Temporal, which would go from a
 * local time to its instant as this does.
 */
export class TimeZone {
  private readonly offsetAt: (epochMs: number) => number;
  /** The offset at the start of each day. Asking `Intl` for every value would take six times as long. */
  private readonly days = new Map<number, number>();

  constructor(private readonly name: string) {
    const fixed = name === '' ? undefined : offsetMs(name);
    this.offsetAt = fixed === undefined ? offsetsOf(name) : () => fixed;
  }

  /** The instant at which this zone's clocks showed what UTC's show at `clock`. */
  instantOf(clock: Timestamp, text: string): Timestamp {
    const { epochMs } = clock;
    // Beyond the range of `Date` lie only the counts that stand for infinity.
    if (Math.abs(epochMs) > LAST_DATE_MS) return clock;
    const day = Math.floor(epochMs / MS_PER_DAY);
    const [before, after] = [this.offsetOn(day - 1), this.offsetOn(day + 2)];
    const fitting =
      before === after ? [before] : [before, after].filter((ms) => this.offsetAt(epochMs - ms) === ms);
    if (fitting.length === 1) return new Timestamp(clock.epochNanos - BigInt(fitting[0]!) * 1_000_000n);
    const how = fitting.length === 0 ? 'never came' : 'came twice';
    throw new DataError(
      'value',
      `"${text}" ${how} in ${this.name}, as the clocks changed; add its offset to it`,
    );
  }

  /** How far this zone's clocks are ahead of UTC at an instant. */
  offsetMs(epochMs: number): number {
    const within = Math.min(Math.max(epochMs, -LAST_DATE_MS), LAST_DATE_MS);
    const day = Math.floor(within / MS_PER_DAY);
    const offset = this.offsetOn(day);
    return offset === this.offsetOn(day + 1) ? offset : this.offsetAt(within);
  }

  private offsetOn(day: number): number {
    if (this.days.size > KEPT_DAYS) this.days.clear();
    if (!this.days.has(day)) this.days.set(day, this.offsetAt(day * MS_PER_DAY));
    return this.days.get(day)!;
  }
}

function offsetsOf(timeZone: string): (epochMs: number) => number {
  // `Intl` would guess: it takes BST for Bangladesh, AST for Alaska, and PST for a zone with summer time.
  if (ABBREVIATION.test(timeZone)) {
    throw new ConfigError(
      `"${timeZone}" can mean several time zones; give an offset such as +01:00, or a name such as Europe/Berlin`,
    );
  }
  try {
    const format = new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' });
    return (epochMs) => offsetMs(format.format(epochMs).replace(/.*GMT/, ''))!;
  } catch (cause) {
    throw new ConfigError(`"${timeZone}" is not a time zone such as UTC, +01:00 or Europe/Berlin`, { cause });
  }
}

function offsetMs(text: string): number | undefined {
  const match = OFFSET.exec(text);
  if (!match) return undefined;
  const [, sign, hours = 0, minutes = 0, seconds = 0] = match;
  return ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * (sign === '-' ? -1000 : 1000);
}
