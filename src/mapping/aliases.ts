import type { AvroNode } from '../formats/avro/node.js';
import type { Shape } from '../values/shape.js';
import { getField, isRecord, setField, type Value, type ValueRecord } from '../values/value.js';
import type { KeySource, Plan } from './types.js';

/** The `aliases` of a table's Avro schema: a record that has a field's old name gives that field its value. */
export class Aliases {
  private readonly shapes = new WeakMap<Shape, Shape>();

  private constructor(
    private readonly schema: AvroNode,
    /** Top-level names that the mapping uses for something else. */
    private readonly taken: ReadonlySet<string>,
  ) {}

  /** Undefined for a schema without aliases. */
  static of(schema: AvroNode | undefined, taken: ReadonlySet<string>): Aliases | undefined {
    return schema && hasAliases(schema) ? new Aliases(schema, taken) : undefined;
  }

  /** A record with the schema's names. */
  rename(record: unknown): unknown {
    return renamed(record as Value, this.schema, this.taken);
  }

  /** The Kafka key is renamed too, so that an old tombstone names its row. It is still decoded only on demand. */
  renameSource(source: KeySource): KeySource {
    const { topic, partition, offset } = source;
    const key = (): unknown => this.rename(source.key);
    return {
      value: this.rename(source.value),
      topic,
      partition,
      offset,
      get key() {
        return key();
      },
    };
  }

  /** The shape of what `rename` gives. */
  renameShape(shape: Shape): Shape {
    if (shape.kind !== 'record') return shape;
    let result = this.shapes.get(shape);
    if (!result) this.shapes.set(shape, (result = renamedShape(shape, this.schema, this.taken, new Map())));
    return result;
  }

  /** Sends the fields that may need renaming to `Mapping.cells`. */
  guard(plan: Plan, shape: Shape): Plan {
    const fields = this.schema.kind === 'record' ? this.schema.fields : [];
    const affected = new Set(
      fields.flatMap(({ name, node, aliases }) => [...aliases, ...(hasAliases(node) ? [name] : [])]),
    );
    return {
      complete:
        plan.complete &&
        !(shape.kind === 'record' && [...shape.fields.keys()].some((name) => affected.has(name))),
      keyPaths: plan.keyPaths,
      columns: plan.columns,
      columnsOf: (name) => (affected.has(name) ? undefined : plan.columnsOf(name)),
    };
  }
}

const NO_NAMES: ReadonlySet<string> = new Set();
const withAliases = new WeakMap<AvroNode, boolean>();

function hasAliases(root: AvroNode): boolean {
  let found = withAliases.get(root);
  if (found !== undefined) return found;
  const nodes = new Set([root]);
  for (const node of nodes) {
    if (node.kind === 'record') for (const field of node.fields) nodes.add(field.node);
    else if (node.kind === 'union') for (const branch of node.branches) nodes.add(branch);
    else if (node.kind === 'array' || node.kind === 'map')
      nodes.add(node.kind === 'map' ? node.values : node.items);
  }
  found = [...nodes].some(
    (node) => node.kind === 'record' && node.fields.some(({ aliases }) => aliases.length > 0),
  );
  withAliases.set(root, found);
  return found;
}

/** A union of several types stays as it is, since a value does not say which branch it came from. */
function withoutNull(node: AvroNode): AvroNode {
  const branches = node.kind === 'union' ? node.branches.filter(({ kind }) => kind !== 'null') : [];
  return branches.length === 1 ? branches[0]! : node;
}

/** The schema's field for one of a record's names. A field's own name wins over its aliases. */
function fieldFor(
  name: string,
  { fields }: AvroNode & { kind: 'record' },
  has: (name: string) => boolean,
  taken: ReadonlySet<string>,
): { name: string; node?: AvroNode } {
  const own = fields.find((field) => field.name === name);
  if (own || taken.has(name)) return own ?? { name };
  return fields.find((field) => !has(field.name) && field.aliases.find(has) === name) ?? { name };
}

function renamed(value: Value, given: AvroNode | undefined, taken = NO_NAMES): Value {
  if (!given || !hasAliases(given)) return value;
  const node = withoutNull(given);
  if (node.kind === 'array' && Array.isArray(value)) return value.map((item) => renamed(item, node.items));
  if ((node.kind !== 'record' && node.kind !== 'map') || !isRecord(value)) return value;
  const has = (name: string): boolean => getField(value, name) !== undefined;
  const record: ValueRecord = {};
  for (const [name, member] of Object.entries(value)) {
    const field = node.kind === 'map' ? { name, node: node.values } : fieldFor(name, node, has, taken);
    setField(record, field.name, renamed(member, field.node));
  }
  return record;
}

function renamedShape(
  shape: Shape,
  given: AvroNode | undefined,
  taken: ReadonlySet<string>,
  seen: Map<Shape, Shape>,
): Shape {
  const node = given && withoutNull(given);
  if (shape.kind !== 'record' || node?.kind !== 'record' || !hasAliases(node)) return shape;
  const known = seen.get(shape);
  if (known) return known;
  const fields = new Map<string, Shape>();
  seen.set(shape, { kind: 'record', fields });
  for (const [name, inner] of shape.fields) {
    const field = fieldFor(name, node, (other) => shape.fields.has(other), taken);
    fields.set(field.name, renamedShape(inner, field.node, NO_NAMES, seen));
  }
  return seen.get(shape)!;
}
