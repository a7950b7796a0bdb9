import type { Logger } from '../common/logger.js';
import type { OutageWatcher } from '../common/waiting.js';

export interface Incident {
  at: Date;
  message: string;
}

/** A region move or a leader change is over sooner than this, and is nobody's concern. */
const OUTAGE_AFTER_MS = 2_000;
const LOG_EVERY_MS = 10_000;
const KEPT_INCIDENTS = 20;

/** Turns one pipeline's failing attempts into an outage that logs, metrics and `/readyz` agree on. */
export class Health implements OutageWatcher {
  /** The latest outages, dead letters and failures, oldest first. */
  readonly incidents: Incident[] = [];
  private readonly failures = new Map<object, { since: number; error: Error }>();
  private loggedAt: number | undefined;

  constructor(private readonly log: Logger) {}

  /** What the pipeline has been waiting on for longest, if that has lasted. */
  get outage(): Error | undefined {
    const [oldest] = this.failures.values();
    return oldest && performance.now() - oldest.since >= OUTAGE_AFTER_MS ? oldest.error : undefined;
  }

  failing(work: object, error: Error): void {
    const now = performance.now();
    this.failures.set(work, { since: this.failures.get(work)?.since ?? now, error });
    const { outage } = this;
    if (!outage || now - (this.loggedAt ?? -Infinity) < LOG_EVERY_MS) return;
    this.loggedAt = now;
    this.note(outage.message);
    this.log.warn({ cause: outage.message }, 'waiting out an outage');
  }

  settled(work: object): void {
    this.failures.delete(work);
    if (this.failures.size > 0 || this.loggedAt === undefined) return;
    this.loggedAt = undefined;
    this.log.info({}, 'no longer waiting');
  }

  note(message: string): void {
    if (this.incidents.push({ at: new Date(), message }) > KEPT_INCIDENTS) this.incidents.shift();
  }
}
