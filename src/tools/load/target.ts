import { NO_BYTES } from '../../common/bytes.js';
import { ConfigError, DataError } from '../../common/errors.js';
import { fold } from '../../files/names.js';
import type { Wanted, WantedField } from '../../files/types.js';
import { valueAt } from '../../mapping/records.js';
import type { KeySource, MappedCell, Mapping } from '../../mapping/types.js';
import type { RowLayout } from '../../rows/row-encoder.js';
import { UNKNOWN_SHAPE } from '../../values/shape.js';
import { encodeUtf8, showValue, toText } from '../../values/text.js';
import { isRecord, type Value, type ValueRecord } from '../../values/value.js';

/** The table that records go to, and how they become its rows. A bad record is a `DataError`. */
export interface Target {
  readonly table: string;
  readonly layout: RowLayout;
  readonly wanted: Wanted;
  /** Those known so far. */
  readonly families: readonly string[];
  readonly splits: readonly Buffer[];
}

export function mappedTarget(given: Mapping): Target {
  const mapping = given.withKeyTypes(undefined);
  const { parts } = mapping.key;
  const { keyPaths, columns } = mapping.plan(UNKNOWN_SHAPE);
  const stored = mapping.fields.filter(({ kind }) => kind !== 'timestamp');
  const fields = stored.flatMap(({ name, type, typed }): WantedField[] => {
    const part = parts.findIndex(({ field }) => field === name);
    const source = part >= 0 ? keyPaths[part] : columns.find(({ field }) => field === name)?.path;
    const field = { name, path: [name], type: typed ? type : undefined, required: part >= 0 };
    // A file may hold rows as they are read, or records as messages have them.
    return source && source.join('.') !== name ? [{ ...field, path: source }, field] : [field];
  });
  return {
    table: mapping.table,
    layout: mapping,
    wanted: { fields, open: mapping.open },
    families: mapping.families,
    splits: mapping.splits(),
  };
}

const KEY_NAMES = ['key', 'rowkey', 'hbaserowkey'];

/** A table without a mapping. Key and values are text, and a column is called `family:qualifier`. */
export class RawTarget implements Target, RowLayout {
  readonly layout = this;
  readonly clears = [];
  readonly wanted: Wanted;
  readonly families: string[] = [];
  readonly splits = [];
  private readonly family: string | undefined;

  /** `existing` are the table's families, unless it has yet to be created. */
  constructor(
    readonly table: string,
    private keyName: string | undefined,
    family: string | undefined,
    private readonly existing: readonly string[] | undefined,
  ) {
    const fields =
      keyName === undefined ? [] : [{ name: keyName, path: [keyName], type: undefined, required: true }];
    this.wanted = { fields, open: true };
    this.family = family ?? (existing?.length === 1 ? existing[0] : undefined);
  }

  /** Unless the key was named, the first columns settle it. */
  chooseKey(names: readonly (string | undefined)[]): void {
    this.keyName ??= names.find((name) => KEY_NAMES.includes(fold(name ?? ''))) ?? names.find(Boolean);
  }

  rowKey({ value: record }: KeySource): Buffer {
    if (!isRecord(record)) throw new DataError('value', `${showValue(record)} is not a record`);
    if (this.keyName === undefined) this.chooseMember(Object.keys(record));
    const name = this.keyName ?? 'key';
    return bytesOf(valueAt(record, [name]) ?? missingKey(name));
  }

  cells(record: Value): MappedCell[] {
    const cells: MappedCell[] = [];
    for (const [field, value] of Object.entries(record as ValueRecord)) {
      if (field === this.keyName) continue;
      const colon = field.indexOf(':');
      const family = Buffer.from(this.checked(colon < 0 ? this.family : field.slice(0, colon), field));
      const qualifier = encodeUtf8(field.slice(colon + 1));
      cells.push({
        field,
        family,
        qualifier,
        value: value === null ? null : bytesOf(value),
        nullBytes: NO_BYTES,
      });
    }
    return cells;
  }

  private chooseMember(names: string[]): void {
    this.chooseKey(names);
    // An object lists such names first, wherever the line has them.
    if (names.length > 1 && /^\d+$/.test(this.keyName!)) {
      throw new ConfigError(
        `cannot tell whether member "${this.keyName}" is the row key; name that with --key`,
      );
    }
  }

  private checked(family: string | undefined, field: string): string {
    const { existing, families, table } = this;
    if (!family) {
      throw new ConfigError(
        `column ${showValue(field)} names no family of ${table}; call it family:qualifier, or give --family`,
      );
    }
    if (families.includes(family)) return family;
    if (existing && !existing.includes(family)) {
      throw new DataError(
        'value',
        `table ${table} has no family ${showValue(family)}, only ${existing.join(', ')}`,
        { field },
      );
    }
    families.push(family);
    return family;
  }
}

function bytesOf(value: Value): Buffer {
  return Buffer.isBuffer(value) ? value : encodeUtf8(toText(value));
}

function missingKey(field: string): never {
  throw new DataError('key', 'the row key needs it, but it has no value', { field });
}
