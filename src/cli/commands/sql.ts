import { defineCommand, size } from '../command.js';
import { outputOptions } from '../output/print-rows.js';
import type { SqlFlags } from '../tables/sql.js';

export const command = defineCommand({
  summary: 'Run a SQL query over tables',
  details:
    "The dialect is DuckDB's, and the query is one SELECT. Tables are streamed, with conditions and columns " +
    'pushed down to HBase. Joins, sorts and groups that outgrow the memory go to disk.',
  examples: [
    'sql "select country, count(*), sum(price) from events group by all"',
    'sql "select * from events" --output events.parquet',
  ],
  configure: (command) =>
    outputOptions(command.argument('<query>', 'one SELECT'))
      .option('-o, --output <file>', 'write a .csv, .jsonl or .parquet file')
      .option('--explain', 'print what would be read of each table')
      .option('--no-pushdown', 'read every row, and leave the conditions to DuckDB')
      .option('--memory <size>', "DuckDB's memory (default: 1GiB)", size('32MiB'))
      .option('--spill-dir <dir>', "for what does not fit it (default: the system's temporary directory)"),
  async run(context, flags: SqlFlags, query: string) {
    const { runSql } = await import('../tables/sql.js');
    await runSql(context, flags, query);
  },
});
