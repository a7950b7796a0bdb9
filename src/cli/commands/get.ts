import { defineCommand } from '../command.js';
import { type ReadFlags, readOptions, TABLE_OPERAND } from '../tables/options.js';

export const command = defineCommand({
  summary: 'Print rows by their keys',
  details:
    'Keys are plain, without the salt. Write a composite one as acme,42 or as ["acme",42]. ' +
    'In a table without a mapping, \\xNN stands for any byte.',
  examples: ['get events e-1 e-2', 'get orders acme,42 --select total --format jsonl'],
  configure: (command) => readOptions(command.argument(...TABLE_OPERAND).argument('<keys...>', 'row keys')),
  async run(context, flags: ReadFlags, name: string, texts: string[]) {
    const { storedKeys } = await import('../../library/keys.js');
    const { openTable, parseKeys } = await import('../tables/open.js');
    const { printRecords, readingOf } = await import('../tables/print-records.js');
    const open = await openTable(context, name);
    const keys = parseKeys(open, texts);
    const rows = await open.table.getMany(keys, readingOf(context, open, flags));
    const { mapping } = open.table.target;
    const stored = keys.flatMap((key) => storedKeys(mapping.key, key));
    await printRecords(context, open, flags, () => [rows.filter((row) => row !== undefined)], stored);

    for (const value of keys.filter((_, i) => !rows[i])) {
      context.tell(`no row has the key ${mapping.key.describe(mapping.rowKey({ value }))}`);
    }
  },
});
