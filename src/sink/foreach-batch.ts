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
      return async (work) => {
        const { data, retry } = work;
        const batch = new RecordBatch<never>({ slices: data.slices, decoder: data.decoder });
        if (batch.size > 0 || batch.position !== undefined) {
          const index = batches++;
          const acting = waitOut(() => (work.stream.session.assertOwned(), call(batch, index)), retry);
          await watched(abortable(acting, retry.signal), retry.watcher, () => `the action of ${NAME}`);
        }
        work.pass(work.holds, { written: true });
      };
    }),
  );
}
