import { readdirSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { ConfigError, DataError } from '../../common/errors.js';
import { readTextFile } from '../../common/text-file.js';
import { parseJson, stringifyJson } from '../../values/json.js';
import { isRecord, type Value, type ValueRecord } from '../../values/value.js';
import { NAMED_TYPES } from './resolver.js';

const PRIMITIVES = ['null', 'boolean', 'int', 'long', 'float', 'double', 'bytes', 'string'];
const STRING_OR_COMMENT = /"[^"\\]*(?:\\.[^"\\]*)*"?|\/\/.*|\/\*[^]*?(?:\*\/|$)/g;

/** Java's parser allows comments, and schema files often begin with one. */
export function schemaJson(text: string): Value {
  return parseJson(
    text.replace(STRING_OR_COMMENT, (part) => (part[0] === '"' ? part : part.replace(/./g, ' '))),
  );
}

/**
 * Makes the schema of a file self-contained, as a registry wants it. Java projects keep each named type in a file
 * of its own, so a type that the schema only names is defined at its first use, from such a file.
 */
export function withNamedTypes(json: Value, path: string): Value {
  const defined = new Set<string>();
  const neighbours = new Neighbours(resolve(path));
  const complete = (schema: Value, namespace: string, borrowed: boolean): Value => {
    if (Array.isArray(schema)) return schema.map((branch) => complete(branch, namespace, borrowed));
    if (typeof schema === 'string') {
      const name = fullName(schema, namespace);
      const found = PRIMITIVES.includes(schema) || defined.has(name) ? undefined : neighbours.find(name);
      return found ? complete(found, '', true) : schema;
    }
    if (!isRecord(schema)) return schema;
    const name = definedName(schema, namespace);
    // Two files may each spell out a type that they share.
    if (name !== undefined && borrowed && defined.has(name)) return name;
    if (name !== undefined) defined.add(name);
    return mapTypes(schema, (inner) =>
      complete(inner, name === undefined ? namespace : namespaceOf(name), borrowed),
    );
  };
  return complete(json, '', false);
}

interface Definition {
  file: string;
  schema: ValueRecord;
}

/** The `.avsc` files beside a schema, and in folders named after a namespace, as in `shop/sizes/Size.avsc`. */
class Neighbours {
  private readonly folders = new Map<string, Definition[]>();

  constructor(private readonly path: string) {}

  find(name: string): ValueRecord | undefined {
    const folders = [dirname(this.path)];
    const namespace = namespaceOf(name);
    for (let above = this.path; /^[\w.-]+$/.test(namespace) && above !== dirname(above);) {
      above = dirname(above);
      folders.push(join(above, ...namespace.split('.')));
    }
    for (const folder of folders) {
      const found = this.definitionsIn(folder).filter(({ schema }) => schema.name === name);
      const own = found.find(
        ({ file }) => name.endsWith(`.${basename(file, '.avsc')}`) || name === basename(file, '.avsc'),
      );
      if (own) return own.schema;
      const rival = found.find(({ schema }) => stringifyJson(schema) !== stringifyJson(found[0]!.schema));
      if (rival) throw new ConfigError(`${found[0]!.file} and ${rival.file} define ${name} differently`);
      if (found[0]) return found[0].schema;
    }
    return undefined;
  }

  private definitionsIn(folder: string): Definition[] {
    let definitions = this.folders.get(folder);
    if (definitions) return definitions;
    const files = schemaFilesIn(folder).filter((file) => file !== this.path);
    definitions = files.flatMap((file) => namedTypesIn(file).map((schema) => ({ file, schema })));
    this.folders.set(folder, definitions);
    return definitions;
  }
}

function schemaFilesIn(folder: string): string[] {
  try {
    const names = readdirSync(folder).filter((name) => name.endsWith('.avsc'));
    return names.sort().map((name) => join(folder, name));
  } catch {
    return [];
  }
}

/** Each with its full name. A broken file defines none, since it may have nothing to do with the schema. */
function namedTypesIn(file: string): ValueRecord[] {
  const found: ValueRecord[] = [];
  const visit = (schema: Value, namespace: string): Value => {
    if (Array.isArray(schema)) return schema.map((branch) => visit(branch, namespace));
    if (!isRecord(schema)) return schema;
    const name = definedName(schema, namespace);
    if (name !== undefined) found.push({ ...schema, name, namespace: namespaceOf(name) });
    return mapTypes(schema, (inner) => visit(inner, name === undefined ? namespace : namespaceOf(name)));
  };
  try {
    visit(schemaJson(readTextFile(file)), '');
  } catch (error) {
    if (!(error instanceof DataError || error instanceof ConfigError)) throw error;
  }
  return found;
}

/** A copy of a schema object, with each type inside it replaced. */
function mapTypes(schema: ValueRecord, replace: (type: Value) => Value): ValueRecord {
  const { type, items, values, fields } = schema;
  if (type === 'array') return items === undefined ? schema : { ...schema, items: replace(items) };
  if (type === 'map') return values === undefined ? schema : { ...schema, values: replace(values) };
  if (!NAMED_TYPES.includes(type)) return type === undefined ? schema : { ...schema, type: replace(type) };
  if (!Array.isArray(fields)) return schema;
  const replaced = (field: Value): Value =>
    isRecord(field) && field.type !== undefined ? { ...field, type: replace(field.type) } : field;
  return { ...schema, fields: fields.map(replaced) };
}

function definedName({ type, name, namespace }: ValueRecord, outer: string): string | undefined {
  if (!NAMED_TYPES.includes(type) || typeof name !== 'string') return undefined;
  return fullName(name, typeof namespace === 'string' ? namespace : outer);
}

function fullName(name: string, namespace: string): string {
  return namespace && !name.includes('.') ? `${namespace}.${name}` : name;
}

function namespaceOf(name: string): string {
  return name.slice(0, Math.max(0, name.lastIndexOf('.')));
}
