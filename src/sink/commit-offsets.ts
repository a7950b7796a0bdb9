import { ignoreElements, type OperatorFunction, pipe } from 'rxjs';
import { ConfigError, HaltError } from '../common/errors.js';
import { sizeOf } from '../pipeline/batch.js';
import { operator, type Work } from '../pipeline/operator.js';
import { type BadRecord, describeRecord } from '../pipeline/slice.js';

/**
 * Releases the last hold that its branch has on each batch, so that offsets can move past it. A bad record that no
 * dead-letter topic has taken keeps its partition's offset, and stops the pipeline.
 */
export function commitOffsets(): OperatorFunction<unknown, never> {
  return pipe(
    operator('commitOffsets', () => acknowledge, { endsAfterCommit: true }),
    ignoreElements(),
  );
}

function acknowledge(work: Work): void {
  const { written, slices } = work.data;
  if (!written && slices.some((slice) => sizeOf(slice) > 0)) {
    const rule = 'toTable, toTopic or foreachBatch comes before it, in every branch of the pipe';
    throw new ConfigError(`commitOffsets got records that nothing has written. The rule: ${rule}`);
  }
  for (const hold of work.holds) {
    const [first] = [...hold.slice.bad].filter(([, record]) => record).sort(([a], [b]) => a - b);
    if (first) work.stream.session.halt(asHalt(first[1]!));
    (first ? work.cut(hold, first[0]) : hold).release();
  }
  work.stream.health.progressed();
}

function asHalt({ message, error }: BadRecord): HaltError {
  return new HaltError(
    `bad record at ${describeRecord(message)}: ${error.message}. ` +
      'Fix the mapping, or set deadLetterTopic to put such records aside',
    { cause: error },
  );
}
