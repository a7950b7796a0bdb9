import { ConfigError } from '../common/errors.js';
import { loadAvroSchema } from '../formats/avro/schema.js';
import { Aliases } from './aliases.js';
import { NO_USER_CODERS, refuseBuiltInNames, type UserCoders } from './codecs/coders.js';
import { loadUserCoders } from './codecs/user.js';
import { Columns } from './columns.js';
import { type Definition, definitionFrom, pathOf, within } from './definition.js';
import { Encodings } from './encoding.js';
import { readHiveDdl } from './foreign/hive.js';
import { readShcCatalog } from './foreign/shc.js';
import { createSalt } from './key/salt.js';
import type { MappingSettings } from './settings.js';
import { splitsOf } from './splits.js';
import { TableMapping } from './table-mapping.js';
import type { Table } from './table.js';
import type { Mapping } from './types.js';

const TABLE_NAME = /^(?:[\p{Alphabetic}\p{Nd}_]+:)?[\p{Alphabetic}\p{Nd}_][\p{Alphabetic}\p{Nd}_.-]*$/u;

/** Reads the files that the settings name. Whatever is wrong is a `ConfigError`. */
export function loadMapping(name: string, settings: MappingSettings, coders?: UserCoders): Mapping {
  return within(`table ${name}`, () => buildMapping(name, settings, coders));
}

/** The same, for a caller that names the mapping in errors itself. */
export function buildMapping(name: string, settings: MappingSettings, coders?: UserCoders): Mapping {
  const own = settings.coders === undefined ? (coders ?? NO_USER_CODERS) : loadUserCoders(settings.coders);
  refuseBuiltInNames(own);
  const definition = definitionOf(name, settings, own);
  const schema = settings.schemaFile === undefined ? undefined : loadAvroSchema(settings.schemaFile);
  if (schema && schema.shape.kind !== 'record') {
    throw new ConfigError(`${settings.schemaFile} must be the schema of a record`);
  }
  const layoutFor: Table['layoutFor'] = (spelling) => {
    const encodings = new Encodings(definition.coder, own, spelling);
    return { encodings, columns: new Columns(definition, settings, encodings, schema) };
  };
  if (definition.key.fields.length === 0)
    throw new ConfigError('the key needs a `field`, since derived parts come from those');
  const salt = definition.key.salt && createSalt(definition.key.salt);
  const table = {
    name,
    table: tableName(definition.table ?? settings.name ?? name),
    create: settings.create ?? settings.newTable !== undefined,
    splits: splitsOf(settings),
    salt,
    definition,
    aliases: Aliases.of(schema, namesInUse(definition)),
    layoutFor,
    ...layoutFor(),
  };
  return new TableMapping(table, { values: [schema?.shape] });
}

/** The top-level fields of a record that the key and the columns ask for. */
function namesInUse({ key, columns }: Definition): Set<string> {
  const uses = [...key.fields, ...Array.from(columns, ([field, { from }]) => ({ field, from }))];
  return new Set(
    uses.flatMap(({ field, from }) => pathOf(from ?? (field === undefined ? [] : [field])).slice(0, 1)),
  );
}

function definitionOf(name: string, settings: MappingSettings, own: UserCoders): Definition {
  const { shcCatalog, avroSchemas = {}, hiveDdl } = settings;
  if (shcCatalog !== undefined) {
    const catalog = readShcCatalog(shcCatalog, { avroSchemas, own });
    return { ...catalog, table: settings.name ?? catalog.table };
  }
  if (hiveDdl !== undefined) return readHiveDdl(hiveDdl, name, settings.name);
  if (!settings.key) throw new ConfigError('give `key`, `shcCatalog` or `hiveDdl`');
  return definitionFrom(settings, settings.key);
}

function tableName(name: string): string {
  if (TABLE_NAME.test(name)) return name.replace(/^default:/, '');
  throw new ConfigError(
    `HBase allows no table ${JSON.stringify(name)}; set \`name\` to letters, digits, "_", "-" and ".", after any "namespace:"`,
  );
}
