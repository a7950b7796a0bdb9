import { defineCommand } from '../command.js';
import type { LoadOptions } from '../../tools/load/options.js';
import { declareOptions } from '../load/options.js';

export const command = defineCommand({
  summary: 'Import CSV, TSV, JSON Lines or Avro files into a table',
  details:
    'Columns are matched to the fields of the mapping by name. When a key repeats, the last line wins. ' +
    'A bad line stops the load, unless --rejects takes it.',
  examples: [
    'load events events.csv',
    'load events january.jsonl.gz february.jsonl.gz --rejects bad.jsonl',
    'load events events.avro --regions 32 --bulk --staging-dir webhdfs://namenode:9870/tmp/staging',
    'load prices - --columns sku,day,price --decimal comma --date-order dmy',
  ],
  configure: declareOptions,
  async run(context, options: LoadOptions, table: string, files: string[]) {
    const { runLoad } = await import('../load/run-load.js');
    await runLoad(context, options, table, files);
  },
});
