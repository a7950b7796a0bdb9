import { defineCommand } from '../command.js';
import { YES_OPTION } from '../tables/confirm.js';
import type { DeleteFlags } from '../tables/delete.js';
import { cellTimestamp, commaList, TABLE_OPERAND } from '../tables/options.js';

export const command = defineCommand({
  summary: 'Delete rows, families, columns or single versions',
  details:
    "Keys are written as for get. The delete goes at or above the row's newest cell, even one from the future.",
  examples: [
    'delete events e-1 e-2',
    'delete events e-1 --fields price --timestamp 1800000000000',
    'delete events --where "price is null" --yes',
  ],
  configure: (command) =>
    command
      .argument(...TABLE_OPERAND)
      .argument('[keys...]', 'row keys')
      .option('--where <condition>', 'instead of keys: every row that meets a SQL condition; asks first')
      .option('--families <families>', 'only these families, as a,b', commaList)
      .option('--fields <fields>', 'only these fields, or columns as family:qualifier', commaList)
      .option('--timestamp <time>', 'only the version with exactly this timestamp', cellTimestamp)
      .option('--up-to <time>', 'only cells up to and including this timestamp', cellTimestamp)
      .option(...YES_OPTION),
  async run(context, flags: DeleteFlags, name: string, keys: string[]) {
    const { runDelete } = await import('../tables/delete.js');
    await runDelete(context, flags, name, keys);
  },
});
