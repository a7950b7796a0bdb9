import type avsc from 'avsc';
import { loadPackage } from '../../common/optional-package.js';
import { isRecord, type Value, type ValueRecord } from '../../values/value.js';

export const NAMED_TYPES: unknown[] = ['record', 'error', 'enum', 'fixed'];

/** Has avsc check schemas and resolve their names. Each schema may use the types of those before it. */
export class TypeResolver {
  private readonly library = loadPackage<typeof avsc>('avsc');
  private readonly registry = Object.create(null) as Record<string, avsc.Type>;

  resolve(json: Value): avsc.Type {
    const { registry } = this;
    // A schema may spell out a type that one of its references has too, which avsc would call a duplicate.
    const earlier = new Set(Object.keys(registry));
    const typeHook = (schema: unknown, outer: { namespace?: string }): undefined => {
      const { name, namespace = outer.namespace } = Object(schema) as { name?: string; namespace?: string };
      if (name === undefined) return;
      const fullName = namespace && !name.includes('.') ? `${namespace}.${name}` : name;
      if (earlier.delete(fullName)) delete registry[fullName];
    };
    return this.library.Type.forSchema(skeleton(json) as avsc.Schema, {
      registry,
      typeHook,
      wrapUnions: true,
    });
  }
}

/**
 * The schema as avsc gets it. Java's parser, and so every registry, lets defaults and names pass that avsc
 * refuses, such as the namespace `db-1.public`. Neither matters to the encoding.
 */
function skeleton(json: Value | undefined): unknown {
  if (typeof json === 'string') return safeName(json);
  if (Array.isArray(json)) return json.map(skeleton);
  if (!isRecord(json)) return json;
  const { type, items, values } = json;
  if (type === undefined) throw new Error('an object has no "type"');
  if (type === 'array' && items == null) throw new Error('an array needs "items"');
  if (type === 'array') return { type, items: skeleton(items) };
  if (type === 'map' && values == null) throw new Error('a map needs "values"');
  if (type === 'map') return { type, values: skeleton(values) };
  return NAMED_TYPES.includes(type) ? namedSkeleton(json) : skeleton(type);
}

function namedSkeleton({ type, name, namespace, size, symbols, fields }: ValueRecord): object {
  if (typeof name !== 'string') throw new Error(`a type "${type as string}" has no name`);
  const named = {
    type,
    name: safeName(name),
    namespace: typeof namespace === 'string' ? safeName(namespace) : undefined,
  };
  if (type === 'fixed') return { ...named, size };
  if (type === 'enum') {
    if (!Array.isArray(symbols) || symbols.some((symbol) => typeof symbol !== 'string')) {
      throw new Error(`${name} needs a list of symbols`);
    }
    return { ...named, symbols: symbols.map((_, index) => `s${index}`) };
  }
  if (!Array.isArray(fields)) throw new Error(`${name} needs a list of fields`);
  const plainFields = fields.map((field, index) => {
    if (!isRecord(field) || typeof field.name !== 'string' || field.type == null) {
      throw new Error(`field ${index + 1} of ${name} needs a name and a type`);
    }
    return { name: `f${index}`, type: skeleton(field.type) };
  });
  return { ...named, fields: plainFields };
}

function safeName(name: string): string {
  return name.replace(/[^\w.]|(?<=^|\.)\d/g, (character) => `_U${character.charCodeAt(0)}_`);
}

/** Undoes `safeName` in a name or a message from avsc. */
export function trueNames(text: string): string {
  return text.replace(/_U(\d+)_/g, (_, code: string) => String.fromCharCode(Number(code)));
}
