import { ConfigError } from '../common/errors.js';
import type { Shape } from '../values/shape.js';
import type { Codec } from './codecs/codec.js';
import type { ColumnSettings, KeyFieldSettings, KeySettings } from './settings.js';

/** A catalog or a Hive table can need bytes for which the settings have no name. */
interface ReadyCodec {
  codec?: Codec | undefined;
}

export type KeyFieldDefinition = KeyFieldSettings & ReadyCodec;
export type ColumnDefinition = ColumnSettings & ReadyCodec;

/** The layout of a table, whether the settings, an SHC catalog or a Hive table gave it. */
export interface Definition {
  /** Where a foreign definition names the table. */
  table?: string | undefined;
  coder: string;
  key: Omit<KeySettings, 'fields'> & { fields: KeyFieldDefinition[] };
  columns: Map<string, ColumnDefinition>;
  marker?: boolean | undefined;
  timestampField?: string | undefined;
  warnings?: string[];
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
    if (shape?.kind === 'record') shape = shape.fields.get(name);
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
