import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { jsonLines } from './json.js';

const read = (name: string) =>
  readFileSync(join(import.meta.dirname, '../vectors/debezium-postgres', name), 'utf8');

export const ITEMS = 'shop.public.items';
export const TAGS = 'shop.public.tags';

/** What Debezium wrote for statements.sql, through Kafka Connect's JSON converter. */
export function debeziumRecords(schemas: 'on' | 'off', topic: string) {
  return jsonLines(read(`records-schemas-${schemas}.jsonl`))
    .filter((record) => record.topic === topic)
    .map(({ key, value }) => ({ key, value }));
}

/** PostgreSQL's text of each column, as our own text has it. */
const RESPELL: Record<string, (text: string) => string> = {
  // Debezium drops the trailing zeros of a `numeric` that has no scale: it sends -1.50 as -15 at scale 1.
  ratio: (text) => text.replace(/(\.\d*[1-9])0+$/, '$1'),
  at_local: (text) => iso(text),
  at_zoned: (text) => iso(text.replace('+00', '')),
  raw: (text) => Buffer.from(text.slice(2), 'hex').toString('base64'),
  nums: (text) => `[${text.slice(1, -1).toLowerCase()}]`,
};

function iso(text: string): string {
  const [seconds, fraction = ''] = text.replace(' ', 'T').split('.');
  return `${seconds}.${fraction.padEnd(fraction.length > 3 ? 6 : 3, '0')}Z`;
}

/** The rows that PostgreSQL held at the end: each column as text, and no null ones. */
export function finalRows(topic: string): Record<string, string>[] {
  return (JSON.parse(read('expected-rows.json'))[topic] as Record<string, string | null>[]).map((row) =>
    Object.fromEntries(
      Object.entries(row).flatMap(([name, text]) =>
        text === null ? [] : [[name, RESPELL[name]?.(text) ?? text]],
      ),
    ),
  );
}
