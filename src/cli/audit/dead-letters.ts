import { sum } from '../../common/collections.js';
import { counted } from '../../common/counts.js';
import { partitionName, type Position } from '../../kafka/types.js';
import { groupByCause, type Letter, readLetters, requireLetterTopic } from '../../tools/verify/letters.js';
import { replayLetters } from '../../tools/verify/replay.js';
import type { Context } from '../context.js';
import { type OutputOptions, printRows } from '../output/print-rows.js';
import { auditOf, conclude, POSITION_COLUMNS, positionCells, printItems } from './audit.js';

export interface ListOptions extends OutputOptions {
  each?: boolean;
}

export async function listLetters(context: Context, name: string, options: ListOptions): Promise<void> {
  const { settings } = await context.sink(name);
  requireLetterTopic({ name, settings });
  const letters = readLetters({
    name,
    settings,
    kafka: await context.kafka(),
    retry: { signal: context.signal },
  });
  if (options.each)
    return printRows(context, options, [...POSITION_COLUMNS, 'fault', 'field', 'reason'], rowsOf(letters));
  const causes = await groupByCause(letters);
  const rows = causes.map(({ letters, fault, field, first, last, cause }) => [
    letters,
    fault,
    field,
    at(first),
    at(last),
    cause,
  ]);
  if (rows.length > 0)
    await printRows(context, options, ['letters', 'fault', 'field', 'first', 'last', 'reason'], [rows]);
  const total = sum(causes.map((cause) => cause.letters));
  await conclude(context, options, { letters: total }, [
    `${counted(total, 'dead letter')} in ${settings.deadLetterTopic}.`,
  ]);
}

export async function replay(context: Context, name: string, options: OutputOptions): Promise<number> {
  const { settings } = await context.sink(name);
  requireLetterTopic({ name, settings });
  const servers = settings.outputs?.some(({ topic }) => topic) ? 'HBase or Kafka' : 'HBase';
  const columns = ['outcome', ...POSITION_COLUMNS, 'reason'];
  const summary = await replayLetters(await auditOf(context, name), {
    report: (notices) =>
      printItems(context, options, columns, notices, ({ outcome, record, reason }) => [
        outcome,
        ...positionCells(record),
        reason,
      ]),
  });
  const { letters, rowsWritten, messagesWritten, bad, skipped, refused } = summary;
  const left = bad + skipped + refused;
  await conclude(context, options, summary, [
    `Replayed ${letters - left} of ${counted(letters, 'dead letter')}, which changed ${counted(rowsWritten, 'row')}.`,
    ...(messagesWritten > 0 ? [`Produced ${counted(messagesWritten, 'message')}.`] : []),
    ...(left > 0 ? [`Still bad: ${bad}. Skipped: ${skipped}. Refused by ${servers}: ${refused}.`] : []),
    ...(rowsWritten > 0
      ? [
          `If you changed a field's type or coder, rewrite the other rows: kafka-hbase verify ${name} --repair`,
        ]
      : []),
  ]);
  return left > 0 ? 1 : 0;
}

async function* rowsOf(letters: AsyncIterable<Letter>): AsyncGenerator<unknown[][]> {
  for await (const { message, fault, field, cause } of letters)
    yield [[...positionCells(message), fault, field, cause]];
}

function at(position: Position): string {
  return `${partitionName(position)}@${position.offset}`;
}
