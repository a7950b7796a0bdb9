import { ConfigError } from '../../common/errors.js';
import { typeName } from '../../values/types.js';
import type { Codec } from '../codecs/codec.js';
import { HIVE_NULL, hiveBinaryWire } from '../codecs/hive.js';
import { codecOf } from '../codecs/wire.js';
import { type ColumnDefinition, columnText, type Definition, within } from '../definition.js';
import { readDefinitionFile } from './definition-file.js';
import { gimelDefinition, gimelTableName } from './gimel.js';
import { type Delimiters, delimitedCodec } from './hive-collections.js';
import { type HiveTable, parseHiveScript } from './hive-ddl.js';
import { timestampFormats } from './hive-timestamps.js';
import type { SqlType } from './sql-type.js';

const MAPPING = 'hbase.columns.mapping';

const EXTENDED_LEVELS = 'hive.serialization.extend.nesting.levels';
const MORE_LEVELS = 'hive.serialization.extend.additional.nesting.levels';

/** From the fourth level on: the control characters that text seldom holds, then the bytes beyond ASCII. */
const DEEPER_SEPARATORS = Array.from({ length: 256 }, (_, byte) => byte).filter(
  (byte) => byte >= 128 || (byte >= 4 && byte < 32 && ![9, 10, 12, 13, 27].includes(byte)),
);

/** Properties under which the bytes are the work of Java code that we do not have. */
const UNSUPPORTED = /^(escape\.delim|hbase\.composite\.key\.(class|factory)|.+\.serialization\.type)$/;

/** The HBase table of a script. Of several, `given` picks one by its Hive or HBase name; a lone one it renames. */
export function readHiveDdl(path: string, mappingName: string, given: string | undefined): Definition {
  return readDefinitionFile(path, (text) => {
    const tables = parseHiveScript(text).filter(
      (each) => each.properties.has(MAPPING) || gimelTableName(each),
    );
    const table = choose(tables, given ?? mappingName);
    const definition = table.properties.has(MAPPING) ? hiveDefinition(table) : gimelDefinition(table);
    return { ...definition, table: (tables.length === 1 ? given : undefined) ?? hbaseName(table) };
  });
}

function choose(tables: HiveTable[], wanted: string): HiveTable {
  if (tables.length === 0)
    throw new ConfigError(`it has no CREATE TABLE with "${MAPPING}" or "gimel.hbase.table.name"`);
  const named = tables.filter((table) =>
    [hbaseName(table), table.name, table.name.split('.').at(-1)].includes(wanted),
  );
  const [table, other] = tables.length === 1 ? tables : named;
  if (table && !other) return table;
  throw new ConfigError(
    `it creates several tables; set \`name\` to one of ${tables.map(hbaseName).join(', ')}`,
  );
}

function hbaseName(table: HiveTable): string {
  return (
    table.properties.get('hbase.table.name') ?? gimelTableName(table) ?? table.name.replace(/^default\./, '')
  );
}

function hiveDefinition({ columns, properties }: HiveTable): Definition {
  const unsupported = [...properties.keys()].find((property) => UNSUPPORTED.test(property));
  if (unsupported) {
    throw new ConfigError(
      `"${unsupported}" is not supported; describe the table with \`key\`, \`columns\` and \`coders\``,
    );
  }
  // Java's `split` drops empty entries at the end.
  const entries = properties
    .get(MAPPING)!
    .replace(/,+$/, '')
    .split(',')
    .map((entry) => entry.trim());
  if (!entries.some((entry) => /^:key(#|$)/.test(entry))) entries.unshift(':key');
  if (entries.length !== columns.size) {
    throw new ConfigError(
      `it has ${columns.size} columns, but "${MAPPING}" has ${entries.length}, counting the key`,
    );
  }
  const storage = new Storage(properties);
  const definition: Definition = { coder: 'hive-text', key: { fields: [] }, columns: new Map() };
  [...columns].forEach(([field, type], index) =>
    within(`column "${field}"`, () => {
      const [, family, qualifier = '', modes] =
        /^([^:#]*):([^:#]*)(?:#([^#]*))?$/.exec(entries[index]!) ?? [];
      if (family) definition.columns.set(field, storage.column(family, qualifier, type, modes));
      else if (qualifier === 'key' && definition.key.fields.length === 0) {
        definition.key.fields.push({ field, codec: storage.codec(type, modes) });
      } else if (qualifier === 'timestamp' && type.kind === 'scalar') {
        definition.timestampField = field;
        definition.columns.set(field, { type: typeName(type.type) });
      } else throw new ConfigError(`"${entries[index]}" is not family:qualifier, :timestamp or the one :key`);
    }),
  );
  return { ...definition, warnings: warningsOf([...columns.keys()], entries, properties) };
}

function warningsOf(names: string[], entries: string[], properties: HiveTable['properties']): string[] {
  const warnings: string[] = [];
  const fields = names.map((name) => name.toLowerCase());
  const qualifiers = entries.map((entry) => /^[^:#]+:([^#]*)/.exec(entry)?.[1]!.toLowerCase());
  const crossed = fields.flatMap((field, at) =>
    qualifiers[at] !== field && qualifiers.includes(field) && fields.includes(qualifiers[at] ?? '')
      ? [`"${names[at]}" in ${entries[at]}`]
      : [],
  );
  if (crossed.length > 0) {
    warnings.push(
      `"${MAPPING}" is matched to the columns by position, which stores ${crossed.join(', ')}; ` +
        "if that is not meant, list the columns in the mapping's order (Impala's SHOW CREATE TABLE sorts them by name)",
    );
  }
  if (Number(properties.get('hbase.put.timestamp')) >= 0) {
    warnings.push(
      '"hbase.put.timestamp" is not applied; a sink\'s `timestamp` setting decides the cells\' timestamps',
    );
  }
  return warnings;
}

/** What a table's properties say of its bytes. */
class Storage {
  private readonly delimiters: Delimiters;

  constructor(private readonly properties: ReadonlyMap<string, string>) {
    // Hive spelled the first of these wrongly until version 3.
    const items = properties.get('colelction.delim') ?? properties.get('collection.delim');
    const formats = properties.get('timestamp.formats');
    const levels = this.flag(MORE_LEVELS, false) ? Infinity : this.flag(EXTENDED_LEVELS, false) ? 24 : 8;
    this.delimiters = {
      separators: [
        separator(items, 2),
        separator(properties.get('mapkey.delim'), 3),
        ...DEEPER_SEPARATORS.slice(0, levels - 3),
      ],
      parseTimestamp: formats ? timestampFormats(formats) : undefined,
      outer: [],
      nullText: properties.get('serialization.null.format') ?? HIVE_NULL,
    };
  }

  column(family: string, qualifier: string, type: SqlType, modes: string | undefined): ColumnDefinition {
    const prefixed = qualifier.endsWith('.*') && this.flag(`${MAPPING}.regex.matching`, true);
    if (qualifier !== '' && !prefixed)
      return { column: columnText(family, qualifier), codec: this.codec(type, modes) };
    if (type.kind !== 'map')
      throw new ConfigError(`"${family}:${qualifier}" stands for many cells, so its type must be a map`);
    const [keyMode, valueMode = keyMode] = modes?.split(':') ?? [];
    return {
      column: columnText(family, qualifier.slice(0, -2)),
      codec: this.codec(type.values, valueMode, 2),
      map: {
        keyType: typeName(type.keys),
        keyCoder: this.isBinary(keyMode) ? 'hive-binary' : 'hive-text',
        keepPrefix: !this.flag(`${MAPPING}.prefix.hide`, false),
      },
    };
  }

  codec(type: SqlType, mode: string | undefined, level = 0): Codec {
    const { separators, nullText } = this.delimiters;
    if (type.kind !== 'scalar')
      return delimitedCodec(type, { ...this.delimiters, separators: separators.slice(level) });
    if (this.isBinary(mode)) return codecOf('hive-binary', type.type, hiveBinaryWire(type.type, nullText));
    return delimitedCodec(type, this.delimiters);
  }

  private isBinary(mode: string | undefined): boolean {
    const word =
      !mode || mode === '-' ? this.properties.get('hbase.table.default.storage.type') || 'string' : mode;
    if ('binary'.startsWith(word)) return true;
    if ('string'.startsWith(word)) return false;
    throw new ConfigError(`the storage type "${word}" is neither string nor binary`);
  }

  private flag(name: string, otherwise: boolean): boolean {
    const given = this.properties.get(name);
    return given === undefined ? otherwise : given.toLowerCase() === 'true';
  }
}

/** A number stands for that byte, and other text for its first character. */
function separator(given: string | undefined, otherwise: number): number {
  if (!given) return otherwise;
  return (/^-?\d+$/.test(given) ? Number(given) : given.charCodeAt(0)) & 0xff;
}
