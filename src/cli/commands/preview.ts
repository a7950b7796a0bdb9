import { Option } from 'commander';
import { defineCommand, wholeNumber } from '../command.js';
import { reportFormatOption } from '../output/print-rows.js';
import type { PreviewOptions } from '../preview/preview.js';

export const command = defineCommand({
  summary: 'Show the row keys and cells that messages would become',
  details:
    'Reads messages from the topics, or from a sample file, and writes nothing: it joins no group and creates ' +
    'no table. Exits 1 if a message is bad.',
  examples: [
    'preview events -c pipeline.yaml',
    'preview events --from committed --limit 1',
    'preview pages --file sample.jsonl --offline',
  ],
  configure: (command) =>
    command
      .argument('<sink>', 'the name of a sink')
      .option('--limit <n>', 'how many messages (default: 10, or the whole file)', wholeNumber(1))
      .addOption(
        new Option('--from <where>', "the oldest messages (default), the newest, or the group's next")
          .choices(['earliest', 'latest', 'committed'])
          .conflicts('file'),
      )
      .option('--file <file>', 'a message on each line; for Avro and Protobuf, its record as JSON')
      .option('--key-separator <text>', 'lines of the file begin with a key and this; "null" is a tombstone')
      .addOption(
        new Option('--raw', "the file is one message's value, byte for byte").conflicts('keySeparator'),
      )
      .option('--offline', 'do not ask HBase: show the regions that a new table would have')
      .addOption(reportFormatOption()),
  async run(context, options: PreviewOptions, sink: string) {
    const { preview } = await import('../preview/preview.js');
    return preview(context, sink, options);
  },
});
