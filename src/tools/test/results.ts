import { createDecoder } from '../../formats/decoder.js';
import { keyFormatWritten } from '../../formats/encoder.js';
import type { SchemaRegistry } from '../../formats/registry/registry.js';
import type { Decoder } from '../../formats/types.js';
import type { Header, OutgoingMessage } from '../../kafka/types.js';
import type { StoredRow } from '../../mapping/types.js';
import type { RowChange } from '../../rows/row-encoder.js';
import type { TopicSteps } from '../../sink/row-builder.js';
import type { Value } from '../../values/value.js';
import { fold, isPut } from '../verify/fold.js';
import type { Fact } from '../verify/history.js';

/** The rows that these changes leave in an empty table, in the order of their keys. */
export function finalRows(changes: readonly RowChange[], ordered: boolean): StoredRow[] {
  const rows = new Map<string, { key: Buffer; facts: Fact[] }>();
  for (const [at, { key, cells }] of changes.entries()) {
    const name = key.toString('latin1');
    const row = rows.get(name) ?? rows.set(name, { key, facts: [] }).get(name)!;
    for (const cell of cells) {
      const timestamp = ordered ? BigInt(2 * at + Number(isPut(cell))) : cell.timestamp;
      row.facts.push({ ...cell, timestamp, source: 0, standing: 'committed', offset: at, time: 0 });
    }
  }
  // Of two puts with one timestamp HBase keeps the later, and `fold` the first.
  const cellsOf = (facts: Fact[]): Fact[] =>
    fold(facts.reverse(), [], true)
      .map(({ last }) => last[0])
      .filter(isPut)
      .sort((a, b) => a.family.compare(b.family) || a.qualifier.compare(b.qualifier));
  return Array.from(rows.values(), ({ key, facts }) => ({ key, cells: cellsOf(facts) }))
    .filter(({ cells }) => cells.length > 0)
    .sort((a, b) => a.key.compare(b.key));
}

export interface ReadMessage {
  key: Value;
  value: Value;
  headers: readonly Header[];
}

/** An output's messages as a consumer reads them. `inputKeys` reads those keys that the output passes on. */
export async function readMessages(
  messages: readonly OutgoingMessage[],
  { key: fields, value: settings }: TopicSteps,
  inputKeys: Decoder,
  registry: SchemaRegistry,
): Promise<ReadMessage[]> {
  const { format, schemaFile, messageType, subject } = settings;
  const plain = { format, schemaFile, messageType };
  const values = createDecoder(subject === undefined ? plain : { format }, { role: 'value', registry });
  const keys = fields
    ? createDecoder({ format: keyFormatWritten(settings, fields.length) }, { role: 'key', registry })
    : inputKeys;
  const read: ReadMessage[] = [];
  for (const { key, value, headers = [] } of messages) {
    read.push({
      key: key && (await keys.decode(key)).value,
      value: value && (await values.decode(value)).value,
      headers,
    });
  }
  return read;
}
