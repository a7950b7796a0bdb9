import { pipe } from 'rxjs';
import { abortable, waitOut, watched } from '../common/waiting.js';
import { RecordBatch } from '../pipeline/batch.js';
import { outageOf } from '../pipeline/callbacks.js';
import { type Operator, operator } from '../pipeline/operator.js';
import { mapBatch } from './map-records.js';

const NAME = 'foreachBatch';

/** Calls `action` for one batch at a time, and emits each batch when that has resolved. An outage is retried. */
export function foreachBatch(action: (batch: RecordBatch<never>, index: number) => unknown): Operator {
  const call = async (batch: RecordBatch<never>, index: number): Promise<void> => {
    try {
      await action(batch, index);
    } catch (error) {
      throw outageOf(`the action of ${NAME}`, error) ?? error;
    }
  };
  return pipe(
    // Decoding first finds the bad records, which the action would otherwise pass over unreported.
    operator(NAME, () => mapBatch),
    operator(NAME, () => {
      let batches = 0;
      let latest: Promise<unknown> = Promise.resolve();
      return async (work) => {
        const { data, retry, stream } = work;
        const batch = new RecordBatch<never>({ slices: data.slices, decoder: data.decoder });
        if (batch.size > 0 || batch.position !== undefined) {
          const index = batches++;
          const attempt = async (): Promise<void> => {
            // A call that a rebalance gave up on still runs, and must not overtake the one that repeats it.
            await abortable(latest, retry.signal);
            stream.session.assertOwned();
            const calling = call(batch, index);
            latest = calling.catch(() => undefined);
            await abortable(calling, retry.signal);
          };
          await watched(waitOut(attempt, retry), retry.watcher, () => `the action of ${NAME}`);
        }
        work.pass(work.holds, { written: true });
      };
    }),
  );
}
