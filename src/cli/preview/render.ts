import { toText } from '../../values/text.js';
import { escapeControls } from '../output/escape.js';
import { table } from '../output/formats.js';
import { type Explained, type ExplainedCell, SKIPPED } from '../../tools/preview/explain.js';
import type { RegionPlace } from '../../tools/preview/regions.js';

const SHOWN_CHARACTERS = 44;

/** One message, for people. Long values are cut; `--format jsonl` has them whole. */
export function render({
  at,
  output,
  rows,
  messages = [],
  skipped,
  warning,
  error,
  outcome,
}: Explained): string {
  const lines = [output === undefined ? at : `${at}, to ${output}`];
  for (const { key, value } of messages)
    lines.push(`  key     ${key ?? '(none)'}`, `  value   ${value ?? '(a tombstone)'}`);
  for (const { key, storedKey, region, cells } of rows) {
    lines.push(`  row     ${key}`);
    if (storedKey !== key) lines.push(`  stored  ${storedKey}`);
    lines.push(`  region  ${regionText(region)}`, ...cellLines(cells).map((line) => `    ${line}`));
  }
  if (skipped) lines.push(`  skipped: ${SKIPPED[skipped]}`);
  if (warning) lines.push(`  warning: ${warning}`);
  if (error) lines.push(`  error: ${error}`, `  It ${outcome}.`);
  return `${lines.map((line) => escapeControls(line).trimEnd()).join('\n')}\n`;
}

function regionText({ number, of, start, stop, server }: RegionPlace): string {
  const range = of === 1 ? '' : `, ${start || 'the start'} to ${stop || 'the end'}`;
  return `${number} of ${of}${range}, ${server === null ? 'in a new table' : `on ${server}`}`;
}

function cellLines(cells: ExplainedCell[]): string[] {
  const timed = cells.some(({ timestamp }) => timestamp !== undefined);
  const formatter = table(['action', 'column', 'type', ...(timed ? ['timestamp'] : []), 'value', 'bytes']);
  const rows = cells.map(({ action, column, type = '', timestamp, value, bytes = '' }) => [
    action,
    column,
    type,
    ...(timed ? [timestamp] : []),
    value === undefined ? '' : cut(toText(value)),
    cut(bytes),
  ]);
  return (formatter.add(rows) + formatter.end()).trimEnd().split('\n');
}

function cut(text: string): string {
  const head = [...text.slice(0, 2 * SHOWN_CHARACTERS + 1)];
  return head.length > SHOWN_CHARACTERS ? `${head.slice(0, SHOWN_CHARACTERS - 3).join('')}...` : text;
}
