import { printable } from '../../common/bytes.js';
import type { TableDetails } from '../../library/admin.js';
import type { Context } from '../context.js';
import { escapeControls } from '../output/escape.js';
import { type OutputOptions, printRows } from '../output/print-rows.js';

export async function printDetails(
  context: Context,
  { format }: OutputOptions,
  details: TableDetails,
): Promise<void> {
  const regions = details.regions.map(({ start, stop, server }) => ({
    start: printable(start),
    stop: printable(stop),
    server,
  }));
  if (format === 'jsonl') return context.print(escapeControls(JSON.stringify({ ...details, regions })));

  const attributeRows = Object.entries({ '': details.attributes, ...details.families }).flatMap(
    ([family, attributes]) => Object.entries(attributes).map((attribute) => [family, ...attribute]),
  );
  const regionRows = regions.map(({ start, stop, server }) => [start, stop, server]);
  await context.print(`${details.name} is ${details.enabled ? 'enabled' : 'disabled'}.\n`);
  await printRows(context, {}, ['family', 'attribute', 'value'], [attributeRows]);
  await context.print();
  await printRows(context, {}, ['start', 'stop', 'server'], [regionRows]);
}
