import { counted, grouped } from '../../common/counts.js';
import { defineCommand, wholeNumber } from '../command.js';
import { type ReadFlags, readOptions, TABLE_OPERAND } from '../tables/options.js';

interface Flags extends ReadFlags {
  where?: string;
  prefix?: string;
  start?: string;
  stop?: string;
  limit?: number;
  reverse?: boolean;
  unordered?: boolean;
  pushdown: boolean;
  explain?: boolean;
  metrics?: boolean;
}

export const command = defineCommand({
  summary: "Print a table's rows, or those that meet a condition",
  details:
    'Conditions on the key become ranges and gets, and others become server filters. Rows come in key order.',
  examples: [
    'scan events --limit 10',
    `scan events --where "price > 100 and id like 'e-1%'" --select id,price --format csv`,
    `scan events --where "id in ('e-1', 'e-2')" --explain`,
  ],
  configure(command) {
    command
      .argument(...TABLE_OPERAND)
      .option('--where <condition>', 'a SQL condition')
      .option('--prefix <text>', 'only keys whose first field begins with this text, or equals this value')
      .option('--start <key>', 'the lowest key, or its leading parts')
      .option('--stop <key>', 'the key above the highest')
      .option('--limit <n>', 'at most this many rows', wholeNumber())
      .option('--reverse', 'highest key first')
      .option('--unordered', 'print rows as they arrive, which is faster');
    readOptions(command)
      .option('--explain', 'print the plan, and read no rows')
      .option('--metrics', 'report how many rows the servers read')
      .option('--no-pushdown', 'read every row, and test it here');
  },
  async run(context, flags: Flags, name: string) {
    const { ReadMetrics } = await import('../../hbase/types.js');
    const { openTable, parseBound, parsePrefix } = await import('../tables/open.js');
    const { printRecords, readingOf } = await import('../tables/print-records.js');
    const { mapped } = await import('../tables/sections.js');
    const { hintAtNoRows } = await import('../tables/undeclared.js');
    const open = await openTable(context, name);
    const { where, limit, reverse, pushdown } = flags;
    const metrics = new ReadMetrics();
    const options = {
      ...readingOf(context, open, flags),
      where,
      limit,
      reverse,
      pushdown,
      metrics,
      ordered: !flags.unordered,
      prefix: parsePrefix(open, flags.prefix),
      start: parseBound(open, flags.start),
      stop: parseBound(open, flags.stop),
    };
    if (flags.explain) return context.print(open.table.explain(options));
    let isEmpty = true;
    const noted = (rows: object[]): object[] => {
      isEmpty &&= rows.length === 0;
      return rows;
    };
    await printRecords(context, open, flags, () => mapped(open.table.scan(options), noted));
    const hint = isEmpty && where !== undefined && limit !== 0 && hintAtNoRows(open, where);
    if (hint) context.tell(hint);
    if (flags.metrics) {
      const { rowsScanned, rowsReturned, bytes, calls } = metrics;
      context.tell(
        `the servers read ${counted(rowsScanned, 'row')} and sent ${grouped(rowsReturned)}: ` +
          `${counted(bytes, 'byte')} in ${counted(calls, 'call')}`,
      );
    }
  },
});
