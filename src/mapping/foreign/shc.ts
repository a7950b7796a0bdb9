import { ConfigError, messageOf } from '../../common/errors.js';
import { suggest } from '../../common/suggest.js';
import { parseJson } from '../../values/json.js';
import { showValue } from '../../values/text.js';
import { typeName } from '../../values/types.js';
import { getField, isRecord, type Value, type ValueRecord } from '../../values/value.js';
import type { UserCoders } from '../codecs/coders.js';
import {
  type ColumnDefinition,
  columnText,
  type Definition,
  type KeyFieldDefinition,
  within,
} from '../definition.js';
import { readDefinitionFile } from './definition-file.js';
import { SqlTokens } from './sql-tokens.js';
import { readSqlType, type SqlType } from './sql-type.js';

const ROW_KEY = 'rowkey';
const CODERS = new Map([
  ['PrimitiveType', 'bytes'],
  ['Phoenix', 'phoenix'],
]);

interface Context {
  avroSchemas: Readonly<Record<string, string>>;
  own: UserCoders;
}

/** The catalog of SHC, or of hbase-spark. */
export function readShcCatalog(path: string, context: Context): Definition {
  return readDefinitionFile(path, (text) => {
    const catalog = asObject(catalogJson(text), 'the catalog');
    const table = asObject(catalog.table, '"table"');
    const coder = coderNamed(optional(table, 'tableCoder') ?? 'PrimitiveType', context.own);
    const columns = new Map<string, ColumnDefinition>();
    const inKey = new Map<string, KeyFieldDefinition>();
    for (const [field, json] of Object.entries(asObject(catalog.columns, '"columns"'))) {
      within(`column "${field}"`, () => {
        const entry = asObject(json, 'it');
        const [family, qualifier] = [optional(entry, 'cf') ?? ROW_KEY, required(entry, 'col')];
        const encoding = encodingOf(entry, qualifier, context);
        if (family !== ROW_KEY) columns.set(field, { ...encoding, column: columnText(family, qualifier) });
        else if (inKey.has(qualifier)) throw new ConfigError(`another column is the key part "${qualifier}"`);
        else inKey.set(qualifier, { ...encoding, field, length: lengthOf(entry, encoding.type) });
      });
    }
    return {
      table: `${optional(table, 'namespace') ?? 'default'}:${within('"table"', () => required(table, 'name'))}`,
      coder,
      key: { fields: keyFields(required(catalog, ROW_KEY).split(':'), inKey) },
      columns,
      // SHC's Phoenix coder writes none.
      marker: false,
    };
  });
}

/** Catalogs live in Scala strings, and are often copied with their quotes and margin. */
function catalogJson(text: string): Value {
  const bare = text.replace(/^[^{]*?"""([^]*)"""[^}]*$/, '$1').replace(/^([ \t]*)\|/gm, '$1 ');
  try {
    return parseJson(bare);
  } catch (error) {
    throw new ConfigError(messageOf(error));
  }
}

function keyFields(names: string[], inKey: Map<string, KeyFieldDefinition>): KeyFieldDefinition[] {
  for (const [name, { field }] of inKey) {
    if (!names.includes(name))
      throw new ConfigError(`column "${field}": "${name}" is not in "rowkey"; ${suggest(name, names)}`);
  }
  // Like SHC, this passes over a part that no column stands for.
  const fields = names.flatMap((name) => inKey.get(name) ?? []);
  if (fields.length === 0) throw new ConfigError(`no column has "cf": "rowkey" and "col": "${names[0]}"`);
  // The last part takes the rest of the key, whatever its length is said to be.
  return fields.map((field, index) => (index < fields.length - 1 ? field : { ...field, length: undefined }));
}

function lengthOf(entry: ValueRecord, type: string | undefined): number | undefined {
  const length = optional(entry, 'length');
  if (
    length === undefined ||
    length === '-1' ||
    /^(boolean|byte|short|int|long|float|double)$/.test(type ?? '')
  ) {
    return undefined;
  }
  if (/^[1-9]\d{0,3}$/.test(length)) return Number(length);
  throw new ConfigError(`"length" must be a number of bytes, not ${JSON.stringify(length)}`);
}

function encodingOf(entry: ValueRecord, qualifier: string, { avroSchemas, own }: Context): ColumnDefinition {
  const avro = optional(entry, 'avro');
  if (avro !== undefined) {
    if (Object.hasOwn(avroSchemas, avro)) return { avro: avroSchemas[avro] };
    throw new ConfigError(
      `it needs the Avro schema "${avro}"; add \`avroSchemas: { ${avro}: FILE }\` to the table`,
    );
  }
  const named = optional(entry, 'coder');
  const coder =
    ownCoder(optional(entry, 'sedes'), own) ?? (named === undefined ? undefined : coderNamed(named, own));
  const tokens = new SqlTokens(required(entry, 'type'));
  const type = readSqlType(tokens);
  if (!tokens.done) tokens.fail('the end of the type');
  if (type.kind !== 'map') return { coder, type: nameOf(type) };
  if (type.keys.kind !== 'string' || qualifier !== '' || type.values.kind === 'map') {
    throw new ConfigError(
      'of maps, only map<string,T> with "col": "" is supported; a row holds no older versions',
    );
  }
  return { coder, type: nameOf(type.values), map: true };
}

function nameOf(type: SqlType): string {
  if (type.kind !== 'scalar') return 'json';
  return type.type.kind === 'string' ? 'string' : typeName(type.type);
}

function coderNamed(name: string, own: UserCoders): string {
  const coder = ownCoder(name, own) ?? CODERS.get(simpleName(name));
  if (coder !== undefined) return coder;
  throw new ConfigError(
    `the coder "${name}" is neither PrimitiveType nor Phoenix; export one called ${simpleName(name)} from the module of \`coders\``,
  );
}

function ownCoder(className: string | undefined, own: UserCoders): string | undefined {
  return className !== undefined && own.has(simpleName(className)) ? simpleName(className) : undefined;
}

function simpleName(className: string): string {
  return className.slice(className.lastIndexOf('.') + 1);
}

function asObject(value: Value | undefined, what: string): ValueRecord {
  if (isRecord(value)) return value;
  throw new ConfigError(
    value === undefined ? `${what} is missing` : `${what} must be an object, not ${showValue(value)}`,
  );
}

function optional(object: ValueRecord, name: string): string | undefined {
  const value = getField(object, name) ?? undefined;
  if (value === undefined || typeof value === 'string') return value;
  if (typeof value === 'number') return String(value);
  throw new ConfigError(`"${name}" must be a string, not ${showValue(value)}`);
}

function required(object: ValueRecord, name: string): string {
  const value = optional(object, name);
  if (value === undefined) throw new ConfigError(`"${name}" is missing`);
  return value;
}
