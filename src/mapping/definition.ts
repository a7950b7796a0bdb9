import { ConfigError } from '../common/errors.js';
import { type Shape, UNKNOWN_SHAPE } from '../values/shape.js';
import type { Codec } from './codecs/codec.js';
import type { ColumnSettings, KeyFieldSettings, KeySettings, MappingSettings } from './settings.js';

/** A catalog or a Hive table can need bytes for which the settings have no name. */
interface ReadyCodec {
  codec?: Codec | undefined;
}

export type KeyFieldDefinition = KeyFieldSettings & { field: string } & ReadyCodec;
export type ColumnDefinition = ColumnSettings & ReadyCodec;

/** The layout of a table, whether the settings, an SHC catalog or a Hive table gave it. */
export interface Definition {
  /** Where a foreign definition names the table. */
  table?: string | undefined;
  coder: string;
  key: Omit<KeySettings, 'fields'> & {
    fields: KeyFieldDefinition[];
    /** Of a key with expressions: the fields and the derived parts between them. */
    parts?: KeyFieldSettings[] | undefined;
  };
  columns: Map<string, ColumnDefinition>;
  marker?: boolean | undefined;
  timestampField?: string | undefined;
  warnings?: string[];
}

/** A key field with an expression shares its type and source with its column, which reads may take it from. */
export function definitionFrom(
  { coder = 'bytes', columns: givenColumns = {}, timestampField }: MappingSettings,
  key: KeySettings,
): Definition {
  const parts = key.fields.map((part): KeyFieldSettings =>
    typeof part === 'string' ? { field: part } : part,
  );
  const fields = parts.filter((part): part is KeyFieldDefinition => part.field !== undefined);
  const columns = new Map<string, ColumnDefinition>();
  for (const [name, given] of Object.entries(givenColumns)) {
    const column = typeof given === 'string' ? { column: given } : given;
    const part = fields.find(({ field, expr }) => field === name && expr !== undefined);
    const from = column.from ?? (String(part?.from).startsWith('$') ? undefined : part?.from);
    columns.set(name, part ? { ...column, type: column.type ?? part.type, from } : column);
  }
  const hasExpressions = parts.some(({ expr }) => expr !== undefined);
  return {
    coder,
    key: { ...key, fields, parts: hasExpressions ? parts : undefined },
    columns,
    timestampField,
  };
}

/** A `column` setting for a qualifier in which a backslash is only a backslash. */
export function columnText(family: string, qualifier: string): string {
  return `${family}:${qualifier.replaceAll('\\', '\\x5C')}`;
}

export function pathOf(from: string | readonly string[]): readonly string[] {
  return typeof from === 'string' ? from.split('.') : from;
}

/** Undefined if the shape says that there is no such value. */
export function shapeAt(shape: Shape | undefined, path: readonly string[]): Shape | undefined {
  for (const name of path) {
    if (shape?.kind === 'record') shape = shape.fields.get(name) ?? (shape.open ? UNKNOWN_SHAPE : undefined);
    else if (shape?.kind === 'map') shape = shape.values;
    else if (shape?.kind !== 'unknown') return undefined;
  }
  return shape;
}

/** Says where a `ConfigError` arose. */
export function within<T>(place: string, build: () => T): T {
  try {
    return build();
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    throw new ConfigError(`${place}: ${error.message}`, { cause: error.cause });
  }
}
