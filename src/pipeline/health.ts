import type { Logger } from '../common/logger.js';
import type { OutageWatcher } from '../common/waiting.js';

export interface Incident {
  at: Date;
  message: string;
}

/** A region move or a leader change is over sooner than this, and is nobody's concern. */
const OUTAGE_AFTER_MS = 2_000;
/** Longer than an idle fetch, which a healthy broker answers after 2 s. */
const STALLED_AFTER_MS = 4_000;
const CHECK_EVERY_MS = 1_000;
const LOG_EVERY_MS = 10_000;
const KEPT_INCIDENTS = 20;

/** Tells whether a pipeline is waiting, and for what, so that its logs, its metrics and `/readyz` agree. */
export class Health implements OutageWatcher {
  /** The latest outages, dead letters and failures, oldest first. */
  readonly incidents: Incident[] = [];
  private readonly failures = new Map<object, { since: number; error: Error }>();
  private readonly waits = new Set<{ since: number; what: () => string }>();
  private progressAt = -Infinity;
  private loggedAt: number | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(public log: Logger) {}

  /** Why the pipeline is waiting: attempts that keep failing, or a long wait during which nothing has moved. */
  get obstacle(): string | undefined {
    const now = performance.now();
    const [failure] = this.failures.values();
    if (failure && now - failure.since >= OUTAGE_AFTER_MS) return failure.error.message;
    const [wait] = this.waits;
    if (!wait || now - Math.max(wait.since, this.progressAt) < STALLED_AFTER_MS) return undefined;
    return `waiting for ${wait.what()}`;
  }

  /** Some records have been acknowledged. */
  progressed(): void {
    this.progressAt = performance.now();
  }

  waitingFor(what: () => string): () => void {
    const wait = { since: performance.now(), what };
    this.waits.add(wait);
    // A silent server causes no event, so a timer has to notice it for the log.
    this.timer ??= setInterval(() => this.report(), CHECK_EVERY_MS).unref();
    return () => void this.waits.delete(wait);
  }

  failing(work: object, error: Error): void {
    this.failures.set(work, { since: this.failures.get(work)?.since ?? performance.now(), error });
    this.report();
  }

  settled(work: object): void {
    this.failures.delete(work);
    this.report();
  }

  note(message: string): void {
    if (this.incidents.push({ at: new Date(), message }) > KEPT_INCIDENTS) this.incidents.shift();
  }

  private report(): void {
    const cause = this.obstacle;
    if (this.waits.size === 0) this.timer = void clearInterval(this.timer);
    if (cause !== undefined && performance.now() - (this.loggedAt ?? -Infinity) >= LOG_EVERY_MS) {
      this.loggedAt = performance.now();
      this.note(cause);
      this.log.warn({ cause }, 'waiting out an outage');
    } else if (cause === undefined && this.failures.size === 0 && this.loggedAt !== undefined) {
      this.loggedAt = undefined;
      this.log.info({}, 'no longer waiting');
    }
  }
}
