import { ConfigError } from '../../common/errors.js';
import { RowBuilder } from '../../sink/row-builder.js';
import { stringifyJson } from '../../values/json.js';
import type { Context } from '../context.js';
import { escapeControls } from '../output/escape.js';
import { Explainer } from '../../tools/preview/explain.js';
import { liveMessages, type Start } from '../../tools/preview/live.js';
import { type Regions, regionsOf } from '../../tools/preview/regions.js';
import { render } from './render.js';
import { type SampleOptions, sampleMessages } from '../../tools/preview/sample.js';

export interface PreviewOptions extends SampleOptions {
  limit?: number;
  from?: Start;
  file?: string;
  offline?: boolean;
  format?: 'table' | 'jsonl';
}

const DEFAULT_LIMIT = 10;

/** Resolves to the exit status. */
export async function preview(context: Context, name: string, options: PreviewOptions): Promise<number> {
  const { file, limit, from = 'earliest' } = options;
  if (file === undefined && (options.raw || options.keySeparator !== undefined)) {
    throw new ConfigError('--raw and --key-separator go with --file');
  }
  const { settings, mappings } = await context.sink(name);
  const config = await context.config();
  const registry = await context.registry();
  const builder = await config.blame(['sinks', name], () =>
    RowBuilder.load(settings, { mappings, registry }),
  );
  const retry = { signal: context.signal };
  const messages =
    file === undefined
      ? await liveMessages(
          await context.kafka(),
          { name, settings, from, limit: limit ?? DEFAULT_LIMIT },
          retry,
        )
      : sampleMessages(file, settings, options).slice(0, limit);
  const regions = new Map<string, Regions>();
  for (const [table, mapping] of mappings)
    regions.set(table, await regionsOf(context, mapping, options.offline === true));
  const explainer = new Explainer(builder, settings.deadLetterTopic, regions);

  let bad = 0;
  for (const message of messages) {
    for (const explained of await explainer.explain(message, retry)) {
      if (explained.error) bad++;
      await context.print(
        options.format === 'jsonl' ? escapeControls(stringifyJson(explained)) : render(explained),
      );
    }
  }
  if (messages.length === 0)
    context.log.warn({}, `there is no message to show ${file ? `in ${file}` : `from ${from}`}`);
  else context.log.info({ messages: messages.length, bad }, 'nothing was written');
  return bad > 0 ? 1 : 0;
}
