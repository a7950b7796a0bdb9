import { DataError, HaltError } from '../../common/errors.js';
import type { RetryOptions } from '../../common/waiting.js';
import type { ConsumedMessage } from '../../kafka/types.js';
import { keyOnly } from '../../pipeline/records.js';
import type { RowBuilder, TableSteps, TopicSteps } from '../../sink/row-builder.js';
import type { Findings } from './findings.js';

/**
 * Tries a delete that has only the key of one of the newest messages. It must follow the mapping of those, which
 * shows whether their Kafka keys name their rows.
 */
export async function checkDeletes(
  builder: RowBuilder,
  output: TableSteps | TopicSteps,
  messages: readonly ConsumedMessage[],
  found: Findings,
  retry: RetryOptions,
): Promise<void> {
  const { envelope } = builder.settings.value;
  const keyed = messages.findLast(({ key, value }) => key !== null && value !== null);
  if (!keyed || (!envelope && output.tombstones === 'skip')) return;
  try {
    await builder.reach(keyed, Date.now(), retry, builder.outputs.indexOf(output));
  } catch (error) {
    if (!(error instanceof DataError || error instanceof HaltError)) throw error;
    if (envelope && (await haveEarlierRows(builder, messages, retry))) return;
    const what = envelope ? 'a delete event without the whole earlier row' : 'a tombstone';
    found.warn(
      `${what} would be bad data: ${error.message}`,
      output.query === undefined ? output.kind : 'query',
    );
  }
}

/** Whether the database logs whole rows, as far as the newest updates and deletes show. */
async function haveEarlierRows(
  { decoder }: RowBuilder,
  messages: readonly ConsumedMessage[],
  retry: RetryOptions,
): Promise<boolean> {
  for (const message of messages.toReversed()) {
    try {
      const origin = message.value && (await decoder.read(message, retry)).records[0]?.origin;
      if (origin && origin.op !== 'insert')
        return origin.before !== undefined && !keyOnly(origin.before, origin);
    } catch (error) {
      if (!(error instanceof DataError || error instanceof HaltError)) throw error;
    }
  }
  return false;
}
