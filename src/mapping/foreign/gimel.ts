import { ConfigError } from '../../common/errors.js';
import { TYPES } from '../../values/types.js';
import type { Codec } from '../codecs/codec.js';
import { hiveTextWire } from '../codecs/hive.js';
import { RAW } from '../codecs/strings.js';
import { codecOf } from '../codecs/wire.js';
import { type ColumnDefinition, columnText, type Definition } from '../definition.js';
import type { HiveTable } from './hive-ddl.js';
import type { SqlType } from './sql-type.js';

const WITH_FAMILIES = 'gimel.hbase.colName.with.cfName.appended';

/** Gimel discards a namespace that is part of the name. */
export function gimelTableName({ properties }: HiveTable): string | undefined {
  const name = properties.get('gimel.hbase.table.name')?.split(':').at(-1);
  return name && `${properties.get('gimel.hbase.namespace.name') ?? 'default'}:${name}`;
}

/** Gimel names fields after their qualifiers, and stores Spark's text of each, with null as no bytes. */
export function gimelDefinition({ columns, properties }: HiveTable): Definition {
  const codecOfField = (field: string): Codec =>
    sparkText([...columns].find(([name]) => name.toLowerCase() === field.toLowerCase())?.[1]);
  const withFamilies = properties.get(WITH_FAMILIES)?.toLowerCase() === 'true';
  const nameOf = (family: string, name: string): string => (withFamilies ? `${family}_${name}` : name);
  const entries = (properties.get('gimel.hbase.columns.mapping') ?? '')
    .split(',')
    .map((entry) => entry.trim());
  const placed = entries.length === columns.size ? [...columns.keys()][entries.indexOf(':key')] : undefined;
  const field = properties.get('gimel.hbase.rowkey')?.trim() ?? placed ?? 'rowKey';
  if (field.includes(',')) {
    throw new ConfigError(
      `Gimel joins the key fields ${field} with nothing between them, so a key could not be split again; ` +
        'describe the table with `coder: text`, `key` and a `length` for each field but the last',
    );
  }
  const mapped = new Map<string, ColumnDefinition>();
  for (const entry of entries.filter((each) => each !== '' && each !== ':key')) {
    const [, family, qualifier = ''] = /^([^:]+):([^:]+)$/.exec(entry) ?? [];
    if (!family) throw new ConfigError(`"${entry}" in "gimel.hbase.columns.mapping" is not family:qualifier`);
    // Gimel keeps the key in no cell, even if it is mapped to one.
    if (qualifier === field) continue;
    const name = nameOf(family, qualifier);
    if (mapped.has(name)) {
      throw new ConfigError(`two columns would be the field "${name}"; set "${WITH_FAMILIES}" to true`);
    }
    mapped.set(name, { column: columnText(family, qualifier), codec: codecOfField(qualifier) });
  }
  const key = { fields: [{ field: nameOf('rowkey', field), codec: codecOfField(field) }] };
  return { coder: 'text', key, columns: mapped };
}

/** Spark pads no char, and prints a collection as `[a, b]`, which cannot be split again and so stays text. */
function sparkText(declared: SqlType | undefined): Codec {
  const type = declared?.kind === 'scalar' && declared.type.kind !== 'string' ? declared.type : TYPES.string;
  return codecOf('hive-text', type, type.kind === 'bytes' ? RAW : hiveTextWire(type, ''));
}
