import { counted } from '../../common/counts.js';
import { DataError, HaltError } from '../../common/errors.js';
import type { RetryOptions } from '../../common/waiting.js';
import { type ConsumedMessage, partitionName } from '../../kafka/types.js';
import { describeRecord } from '../../pipeline/slice.js';
import type { RowBuilder } from '../../sink/row-builder.js';
import type { SinkSettings } from '../../sink/settings.js';
import type { Findings } from './findings.js';
import type { KeyedRow } from './keys.js';

/** A topic's newest messages, and the group's committed offsets by partition. */
export interface Sample {
  messages: readonly ConsumedMessage[];
  commits: ReadonlyMap<string, number>;
}

interface Fault {
  message: ConsumedMessage;
  error: DataError | HaltError;
}

/** So many bad messages, up to the very newest, are a wrong setting and no longer a few bad records. */
const MANY_FAULTS = 20;

/** Takes the sample through the sink's steps, reports what would become of it, and returns each output's rows. */
export async function mapMessages(
  builder: RowBuilder,
  settings: SinkSettings,
  sample: Sample,
  found: Findings,
  retry: RetryOptions,
): Promise<KeyedRow[][]> {
  const { messages } = sample;
  const newest = `the newest ${counted(messages.length, 'message')}`;
  if (settings.transform && messages.length > 0)
    found.ok(`the transform was run for ${newest}, with \`dryRun: true\` in its second argument`);
  const rows = builder.outputs.map((): KeyedRow[] => []);
  const filtered = builder.outputs.map(() => 0);
  const faults: Fault[] = [];
  let empty = 0;
  for (const message of messages) {
    try {
      const outcomes = await builder.outcomes(message, Date.now(), retry);
      outcomes.forEach(({ changes, skipped }, at) => {
        for (const { key } of changes) rows[at]!.push({ message, key });
        if (skipped === 'query') filtered[at]!++;
      });
      if (outcomes.every(({ skipped }) => skipped === 'no-cells')) empty++;
    } catch (error) {
      if (!(error instanceof DataError || error instanceof HaltError)) throw error;
      faults.push({ message, error });
    }
  }

  if (faults.length > 0) reportFaults(faults, settings, sample, found);
  else if (empty > 0 && empty === messages.length) {
    found.warn(
      `none of ${newest} has a cell to write; give the mapping a \`family\`, or correct its \`columns\``,
      'table',
    );
  } else if (messages.length > 0) found.ok(`${newest} can be mapped`);
  builder.outputs.forEach(({ path }, at) => {
    if (messages.length > 0 && filtered[at] === messages.length)
      found.warn(`the query makes nothing of ${newest}`, ...path, 'query');
  });
  return rows;
}

/** The sink will not read again what its group has passed, so that counts only as a sign of what may come. */
function reportFaults(
  faults: readonly Fault[],
  { deadLetterTopic }: SinkSettings,
  { messages, commits }: Sample,
  found: Findings,
): void {
  const newest = `the newest ${counted(messages.length, 'message')}`;
  const example = ([first]: readonly Fault[]): string =>
    `such as ${describeRecord(first!.message)}: ${first!.error.message}`;
  const isAhead = (message: ConsumedMessage): boolean =>
    message.offset >= (commits.get(partitionName(message)) ?? 0);
  const areMost = faults.length > messages.length / 2;

  const ahead = faults.filter(({ message }) => isAhead(message));
  if (ahead.length > 0) {
    const halts = !deadLetterTopic || ahead.some(({ error }) => error instanceof HaltError);
    const fate = halts ? 'stop the sink' : `go to ${deadLetterTopic}`;
    const remedy = deadLetterTopic ? '' : ' (a `deadLetterTopic` would take them)';
    const text = `${ahead.length} of ${newest} would ${fate}${remedy}, ${example(ahead)}`;
    return found[halts || areMost ? 'error' : 'warn'](text, 'value');
  }
  const lastOfEach = new Map(messages.map((message) => [partitionName(message), message]));
  const goOn = faults.some(({ message }) => lastOfEach.get(partitionName(message)) === message);
  const text = `${faults.length} of ${newest} cannot be mapped, though the group has passed them, ${example(faults)}`;
  found[areMost && goOn && faults.length >= MANY_FAULTS ? 'error' : 'warn'](text, 'value');
}
