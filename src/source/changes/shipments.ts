import { createHash } from 'node:crypto';
import { OutageError } from '../../common/errors.js';
import { abortable } from '../../common/waiting.js';
import type { WalEdit } from '../../hbase/replication/edits.js';
import { type EditedRow, portionsOf } from './portions.js';

/** A region server gives a call 60 s, and then sends it again. An earlier answer keeps such copies from piling up. */
const ANSWER_WITHIN_MS = 30_000;
/** A shipment that was done this soon is unlikely to have timed out, and so to come again. */
const QUICK_MS = 1_000;
const REMEMBERED_SHIPMENTS = 10_000;

interface Progress {
  /** How many of the shipment's portions Kafka has. */
  sent: number;
  /** The next one, while it is on its way. */
  sending?: Promise<void> | undefined;
}

/**
 * Sends the edits of each `ReplicateWALEntry` call to Kafka. HBase repeats a call that fails or times out as a whole,
 * so a repeat goes on where the last attempt stopped. Otherwise a shipment that needs more time than one call has
 * would never end.
 */
export class Shipments {
  private readonly progress = new Map<string, Progress>();
  /** Portions that are still on their way after their call was answered. Each keeps its whole shipment in memory. */
  private readonly overdue = new Set<Promise<void>>();

  constructor(private readonly send: (rows: readonly EditedRow[]) => Promise<void>) {}

  /** Resolves when Kafka has all of the edits. */
  async take(edits: readonly WalEdit[]): Promise<void> {
    const id = identify(edits);
    const isRepeat = this.progress.has(id);
    const progress = this.progressOf(id);
    const began = performance.now();
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(tooSlow()), ANSWER_WITHIN_MS);
    try {
      let index = 0;
      for (const rows of portionsOf(edits)) await this.ensureSent(rows, index++, progress, deadline.signal);
      if (!isRepeat && performance.now() - began < QUICK_MS) this.progress.delete(id);
    } finally {
      clearTimeout(timer);
      if (progress.sending) this.overdue.add(progress.sending);
    }
  }

  private async ensureSent(
    rows: readonly EditedRow[],
    index: number,
    progress: Progress,
    deadline: AbortSignal,
  ): Promise<void> {
    while (index >= progress.sent) {
      if (this.overdue.size > 0) await abortable(Promise.allSettled(this.overdue), deadline);
      else await abortable((progress.sending ??= this.sendNext(rows, progress)), deadline);
    }
  }

  private sendNext(rows: readonly EditedRow[], progress: Progress): Promise<void> {
    const sending = this.send(rows)
      .then(() => void progress.sent++)
      .finally(() => {
        progress.sending = undefined;
        this.overdue.delete(sending);
      });
    return sending;
  }

  private progressOf(id: string): Progress {
    const progress = this.progress.get(id) ?? { sent: 0 };
    // A map keeps the order of insertion, so its first key is the one that was used longest ago.
    this.progress.delete(id);
    this.progress.set(id, progress);
    if (this.progress.size > REMEMBERED_SHIPMENTS) this.progress.delete(this.progress.keys().next().value!);
    return progress;
  }
}

function identify(edits: readonly WalEdit[]): string {
  const hash = createHash('sha256');
  for (const { region, sequence, writtenAt, cells } of edits)
    hash.update(`${region} ${sequence} ${writtenAt} ${cells.length}\n`);
  return hash.digest('base64');
}

function tooSlow(): OutageError {
  return new OutageError(
    `Kafka has not taken all of the edits within ${ANSWER_WITHIN_MS / 1000} s; the rest follow when they are shipped again`,
  );
}
