import { isUtf8 } from 'node:buffer';
import { NO_BYTES, parsePrintable, printable } from '../common/bytes.js';
import { DataError } from '../common/errors.js';
import { readCells, rowKeyAt } from '../hbase/rpc/cell-block.js';
import { checkRowKey } from '../hbase/row-batch.js';
import type { Codec } from '../mapping/codecs/codec.js';
import type { Field, MappedCell, Place, RowKey, RowReader, StoredRow } from '../mapping/types.js';
import type { RowMapping } from '../query/plan.js';
import { encodeUtf8, showValue } from '../values/text.js';
import { TYPES } from '../values/types.js';
import type { ValueRecord } from '../values/value.js';

/** A row of a table without a mapping: `key`, and a field `family:qualifier` for each cell. Text where UTF-8. */
export type RawRecord = { key: string | Buffer } & {
  [column: `${string}:${string}`]: string | Buffer | null;
};

const codec: Codec = {
  coder: 'bytes',
  type: TYPES.string,
  order: 'sorted',
  layout: 'utf8',
  nullBytes: NO_BYTES,
  encode(value) {
    if (typeof value === 'string') return encodeUtf8(value);
    if (value instanceof Uint8Array) return Buffer.from(value);
    throw new DataError('value', `a table without a mapping takes text or bytes, not ${showValue(value)}`);
  },
  decode(bytes, start, end) {
    const own = bytes.subarray(start, end);
    return isUtf8(own) ? own.toString() : Buffer.from(own);
  },
};

const decode = (bytes: Buffer): string | Buffer => codec.decode(bytes, 0, bytes.length) as string | Buffer;

function encodeKey([value]: readonly unknown[]): Buffer {
  const bytes = codec.encode(value);
  checkRowKey(bytes);
  return bytes;
}

const key: RowKey = {
  parts: [
    {
      field: 'key',
      source: 'value',
      typed: false,
      codec,
      descending: false,
      nullable: false,
      suffix: NO_BYTES,
      terminator: undefined,
      encode: (value) => codec.encode(value),
    },
  ],
  salt: undefined,
  plain: encodeKey,
  encode: encodeKey,
  candidates: (plain) => [plain],
  decode: (bytes) => [decode(bytes)],
  describe: printable,
};

function fieldOf(name: string, place?: Place): Field {
  const { type } = codec;
  return {
    name,
    kind: place ? 'cell' : 'key',
    type,
    shape: { kind: 'scalar', type },
    typed: false,
    place,
    codec,
  };
}

/** `family:qualifier`, with `\xNN` for the bytes of a qualifier that is not plain text. */
export function columnName({ family, qualifier }: { family: Buffer; qualifier: Buffer }): string {
  const text = qualifier.toString();
  return `${family.toString()}:${/[\p{Cc}\\\ufffd]/u.test(text) ? printable(qualifier) : text}`;
}

/** Shows any table as raw cells. */
export function rawMapping(table: string, families: readonly string[]): RowMapping {
  const keyField = fieldOf('key');
  const clears = families.map((family) => ({ family: Buffer.from(family) }));
  const field = (name: string): Field | undefined => {
    const family = name.slice(0, Math.max(0, name.indexOf(':')));
    if (!families.includes(family)) return name === 'key' ? keyField : undefined;
    return fieldOf(name, {
      family: Buffer.from(family),
      qualifier: parsePrintable(name.slice(family.length + 1)),
    });
  };
  const cellOf = ([name, value]: [string, unknown]): MappedCell[] => {
    if (name === 'key' || value === undefined) return [];
    const place = field(name)?.place;
    if (!place)
      throw new DataError('value', `expected family:qualifier, in ${families.join(' or ')}`, { field: name });
    const bytes = value === null ? null : codec.encode(value);
    return [
      { field: name, family: place.family, qualifier: place.qualifier!, value: bytes, nullBytes: NO_BYTES },
    ];
  };
  const reader = ({ select }: { select?: readonly string[] | undefined } = {}): RowReader => {
    const blank = Object.fromEntries((select ?? ['key']).map((name) => [name, null]));
    const read = (row: StoredRow): ValueRecord => {
      const record: ValueRecord = { ...blank };
      if ('key' in record) record.key = decode(row.key);
      for (const cell of row.cells) {
        const name = columnName(cell);
        if (!select || name in blank) record[name] ??= decode(cell.value);
      }
      return record;
    };
    return {
      places: select?.flatMap((name) => field(name)?.place ?? []) ?? clears,
      read,
      readPacked: (block, start, end) =>
        read({ key: rowKeyAt(block, start), cells: readCells(block, start, end) }),
    };
  };
  return {
    name: table,
    table,
    create: false,
    families,
    splits: () => [],
    key,
    fields: [keyField],
    open: true,
    field,
    marker: undefined,
    clears,
    rowKey: ({ value }) => encodeKey([(value as RawRecord).key]),
    cells: (record) => Object.entries(record as object).flatMap(cellOf),
    reader,
    read: (row) => reader().read(row),
  };
}
