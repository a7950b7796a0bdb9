import { printable } from '../common/bytes.js';
import { DataError, HaltError } from '../common/errors.js';
import type { RetryOptions } from '../common/waiting.js';
import { createEncoder, createKeyEncoder } from '../formats/encoder.js';
import type { SchemaRegistry } from '../formats/registry/registry.js';
import type { Encoder } from '../formats/types.js';
import type { Cell } from '../hbase/cell.js';
import type { DeadLetter } from '../kafka/dead-letters.js';
import { cellsOf, type Fetched, keyOf, readFetched } from '../query/fetch-rows.js';
import { stringifyJson } from '../values/json.js';
import type { ValueRecord } from '../values/value.js';
import type { Encoded } from './batches.js';
import { describeCell } from './describe-cell.js';
import type { SourceSettings } from './settings.js';
import type { TableView } from './view.js';

/** A message's key fields and value, in which null is a tombstone; or nothing, for a row that gets none. */
export type Describe<Row> = (row: Row) => { key: ValueRecord; value: ValueRecord | null } | undefined;

/** Turns rows into messages, and rows that cannot be into dead letters or a halt. */
export class MessageMaker {
  private readonly keys: Encoder;
  private readonly values: Encoder;

  constructor(
    private readonly view: TableView,
    private readonly settings: SourceSettings,
    registry: SchemaRegistry | undefined,
  ) {
    const { topic, value } = settings;
    this.keys = createKeyEncoder(value, { topic, fields: view.keyFields, registry });
    this.values = createEncoder(value, { topic, fields: view.fields, open: view.plan.open, registry });
  }

  async prepare(retry: RetryOptions): Promise<void> {
    await Promise.all([this.keys.prepare(retry), this.values.prepare(retry)]);
  }

  /** Each row as itself. */
  wholeRows(tombstones = false): Describe<Fetched> {
    const { view } = this;
    return (row) => {
      const gone = 'cells' in row && row.cells.length === 0;
      const record = gone ? undefined : readFetched(view.plan, row);
      if (record) return { key: record, value: record };
      if (!tombstones) return undefined;
      try {
        return { key: view.keyRecord(keyOf(row)), value: null };
      } catch (error) {
        // No message has ever had such a key, and deleting the row is the only way to fix it.
        if (error instanceof DataError) return undefined;
        throw error;
      }
    };
  }

  async encode<Row extends Fetched>(
    rows: readonly Row[],
    describe: Describe<Row>,
    retry: RetryOptions,
  ): Promise<Encoded> {
    const sources: Row[] = [];
    const encoded: Encoded = {
      messages: [],
      letters: [],
      bytes: 0,
      rowOf: (index) => keyOf(sources[index]!),
    };
    for (const row of rows) {
      try {
        const described = describe(row);
        if (!described) continue;
        // An encoder makes us wait only while it registers a schema.
        let key = this.keys.encode(described.key, retry);
        if (key instanceof Promise) key = await key;
        let value = described.value && this.values.encode(described.value, retry);
        if (value instanceof Promise) value = await value;
        encoded.messages.push({ key, value });
        encoded.bytes += key.length + (value?.length ?? 0);
        sources.push(row);
      } catch (error) {
        if (!(error instanceof DataError)) throw error;
        encoded.letters.push(this.reject(keyOf(row), cellsAsJson(cellsOf(row).cells), error));
      }
    }
    return encoded;
  }

  /** A letter is keyed by the row's stored key, which may be all that can be said of it. */
  reject(row: Buffer, value: Buffer | null, error: DataError): DeadLetter {
    const { table, key } = this.view.mapping;
    if (!this.settings.deadLetterTopic) {
      const remedy =
        this.settings.emit === 'cells'
          ? 'fix the mapping, or set deadLetterTopic, since HBase ships an edit again even if its row has changed'
          : 'fix the row or the mapping, or set deadLetterTopic';
      throw new HaltError(`row ${key.describe(row)} of table ${table}: ${error.message}; ${remedy}`, {
        cause: error,
      });
    }
    const headers = [
      { key: 'kafka-hbase.table', value: Buffer.from(table) },
      { key: 'kafka-hbase.row', value: Buffer.from(printable(row)) },
    ];
    return { message: { key: row, value, headers, timestamp: Date.now() }, error };
  }
}

function cellsAsJson(cells: readonly Cell[]): Buffer {
  return Buffer.from(stringifyJson({ cells: cells.map(describeCell) }));
}
