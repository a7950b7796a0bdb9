import { ByteBudget } from '../common/byte-budget.js';
import { type Logger, silentLogger } from '../common/logger.js';
import { abortable } from '../common/waiting.js';
import type { Commits } from './commits.js';
import { Health } from './health.js';
import { DEFAULT_QUEUE_BYTES } from './pipeline.js';
import { nextTimestamp } from './process-clock.js';
import { Session } from './session.js';

/** What a stream from Kafka has, and one of a scan's rows has not. */
export interface Consumption {
  readonly group: string;
  readonly commits: Commits;
  /** Settles after the last commit. It rejects with a failure that had no subscriber left to go to. */
  readonly closed: Promise<void>;
}

/** What the batches of one session share. Each batch carries it, so operators need no other link to their source. */
export class Stream {
  /** The source calls these when no batch is under way any more, and waits for them before its last commit. */
  readonly finishers: (() => Promise<void>)[] = [];
  /** How many timestamps the operators have taken since the source last looked. */
  ticks = 0;
  private holds = 0;
  private onIdle: (() => void) | undefined;

  constructor(
    readonly session: Session,
    /** The source reads on only while this has room. */
    readonly queue: ByteBudget,
    readonly health: Health,
    readonly log: Logger,
    readonly consumption?: Consumption,
  ) {}

  /** For records that come from elsewhere than Kafka, and so have no offsets. */
  static standalone(): Stream {
    const health = new Health(silentLogger);
    const session = new Session({ giveUpAfterMs: Infinity, watcher: health });
    return new Stream(session, new ByteBudget(DEFAULT_QUEUE_BYTES), health, silentLogger);
  }

  /** The timestamp for the next batch's puts. The one beneath it, for its deletes, is above all earlier ones too. */
  async tick(): Promise<number> {
    this.ticks++;
    return this.consumption?.commits.clock.tick() ?? nextTimestamp(2);
  }

  countHolds(change: 1 | -1): void {
    if ((this.holds += change) === 0) this.onIdle?.();
  }

  /** Resolves when no batch is under way, and rejects when the session ends first. */
  async idle(): Promise<void> {
    if (this.holds === 0) return;
    await abortable(new Promise<void>((resolve) => (this.onIdle = resolve)), this.session.sending.signal);
  }
}
