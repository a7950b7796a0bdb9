import type { Position } from '../../kafka/types.js';
import { type SinkAudit, openAudit } from '../../tools/verify/audit.js';
import type { Context } from '../context.js';
import type { OutputRow } from '../output/formats.js';
import { type OutputOptions, printRows } from '../output/print-rows.js';

export const POSITION_COLUMNS = ['topic', 'partition', 'offset'];

export async function auditOf(context: Context, sink: string): Promise<SinkAudit> {
  const { settings, mappings } = await context.sink(sink);
  const [kafka, hbase, registry] = await Promise.all([context.kafka(), context.hbase(), context.registry()]);
  const { log, signal } = context;
  const config = await context.config();
  return config.blame(['sinks', sink], () =>
    openAudit(sink, settings, { kafka, hbase, registry, mappings, log }, { signal }),
  );
}

export function positionCells({ topic, partition, offset }: Position): OutputRow {
  return [topic, partition, offset];
}

/** Prints nothing, not even a heading, if there is no item. */
export async function printItems<Item>(
  context: Context,
  options: OutputOptions,
  columns: readonly string[],
  batches: AsyncIterable<Item[]>,
  toRow: (item: Item) => OutputRow,
): Promise<void> {
  const rows = (async function* () {
    for await (const items of batches) if (items.length > 0) yield items.map(toRow);
  })();
  const first = await rows.next();
  if (first.done) return;
  const all = async function* (): AsyncGenerator<OutputRow[]> {
    yield first.value;
    yield* rows;
  };
  await printRows(context, options, columns, all());
}

/** Under a table the summary is a result. Other formats are for programs, so there it goes to the log. */
export async function conclude(
  context: Context,
  options: OutputOptions,
  figures: object,
  lines: string[],
): Promise<void> {
  if ((options.format ?? 'table') === 'table') await context.print(lines.join('\n'));
  else context.log.info({ ...figures }, lines.join(' '));
}
