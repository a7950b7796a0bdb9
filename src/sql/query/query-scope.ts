import { type Shape, UNKNOWN_SHAPE } from '../../values/shape.js';
import { Binder, type Scope } from '../binder/binder.js';
import type { Bound } from '../binder/bound.js';
import { FieldList } from '../binder/field-list.js';
import { cast } from '../casts/cast.js';
import { SqlMistake } from '../errors.js';
import { makeStruct, noField } from '../operators/nested.js';
import { childrenOf, type Expression } from '../syntax/tree.js';
import { findName, sameName } from '../types/names.js';
import { SQL, typeOfShape } from '../types/types.js';
import { bindHeader, bindOrigin, type OriginName, originNamed } from './origin.js';

/** The columns that one UNNEST adds. */
export interface Relation {
  readonly name: string | undefined;
  readonly columns: ReadonlyMap<string, Bound>;
  /** They are made from values without a schema. */
  readonly untyped: boolean;
}

/** The names that a query over one shape can use, and a note of those that it does use. */
export class QueryScope implements Scope {
  readonly binder = new Binder(this);
  readonly fields = new FieldList();
  readonly origins = new Set<OriginName>();
  readonly relations: Relation[] = [];
  /** The fields that the schema names. */
  readonly declared: ReadonlyMap<string, Shape>;
  /** The shape of any other field. Undefined if there can be none. */
  readonly others: Shape | undefined;
  /** Set when a column of an UNNEST is used. */
  usedUnnest = false;
  /** Set when `$offset` or `$timestamp` is used. */
  usedPosition = false;
  private aliases: { name: string; value: Expression }[] = [];

  constructor(
    shape: Shape,
    private readonly keyShape: Shape,
    readonly inputName: string,
  ) {
    if (shape.kind === 'record') {
      this.declared = shape.fields;
      this.others = shape.open ? UNKNOWN_SHAPE : undefined;
    } else if (shape.kind === 'map' || shape.kind === 'unknown') {
      this.declared = new Map();
      this.others = shape.kind === 'map' ? shape.values : shape;
    } else {
      this.declared = new Map([['value', shape]]);
    }
  }

  /** Lets later columns and WHERE use a column's name. A name that its own value mentions is a field's. */
  addAlias(name: string, value: Expression): void {
    if (!mentions(value, name)) this.aliases.push({ name, value });
  }

  shapeOf(field: string): Shape {
    return this.declared.get(field) ?? this.others!;
  }

  /** The input's field that an expression is, if it is no more than that. */
  plainField(node: Expression): string | undefined {
    if (node.kind === 'member' && node.of.kind === 'name' && sameName(node.of.name, this.inputName))
      return this.inputField(node.name);
    if (node.kind !== 'name' || this.unnested(node.name)) return undefined;
    const declared = this.declaredField(node.name);
    if (declared !== undefined || sameName(node.name, this.inputName)) return declared;
    const alias = this.aliases.find(({ name }) => sameName(name, node.name));
    return alias && alias.value.kind !== 'name' ? undefined : this.others && node.name;
  }

  field(name: string): Bound {
    const declared = this.declaredField(name);
    const unnested = this.unnested(name);
    if (unnested && declared !== undefined) {
      throw new SqlMistake(
        `"${name}" is both a field and a column of UNNEST; put ${this.inputName}. or the UNNEST's name before it`,
      );
    }
    if (unnested) return this.use(unnested, name);
    if (declared !== undefined) return this.read(declared);
    if (sameName(name, this.inputName)) return this.wholeRecord(name);
    const relation = this.relationNamed(name);
    if (relation)
      throw new SqlMistake(`${name} names the UNNEST, not its items; write AS ${name}(item), and use item`);
    const alias = this.aliases.findIndex((each) => sameName(each.name, name));
    if (alias >= 0) return this.others ? this.fieldOr(name, this.alias(alias)) : this.alias(alias);
    return this.read(this.inputField(name));
  }

  column(table: string, name: string): Bound | undefined {
    if (sameName(table, this.inputName)) return this.read(this.inputField(name));
    const relation = this.relationNamed(table);
    if (relation && findName(name, [...relation.columns.keys()]) !== undefined)
      return this.use(relation, name);
    if (!relation || this.unnested(table)) return undefined;
    throw new SqlMistake(`${table} has no column "${name}"; write AS ${table}(item), and use item.${name}`);
  }

  origin(given: string): Bound {
    const name = originNamed(given);
    this.origins.add(name);
    this.usedPosition ||= name === 'offset' || name === 'timestamp';
    return bindOrigin(name, this.keyShape);
  }

  header(name: Bound): Bound {
    this.origins.add('headers');
    return bindHeader(name);
  }

  relationNamed(table: string): Relation | undefined {
    return this.relations.find(({ name }) => name !== undefined && sameName(name, table));
  }

  /** Without a schema, a name must be spelled as the records spell it. */
  private inputField(name: string): string {
    const found = this.declaredField(name) ?? (this.others && name);
    if (found === undefined) throw noField(name, [...this.declared.keys()], 'the input');
    return found;
  }

  private declaredField(name: string): string | undefined {
    return findName(name, [...this.declared.keys()]);
  }

  private read(field: string): Bound {
    return this.fields.read(field, typeOfShape(this.shapeOf(field)));
  }

  private unnested(name: string): Relation | undefined {
    const [found, other] = this.relations.filter(
      ({ columns }) => findName(name, [...columns.keys()]) !== undefined,
    );
    if (other) throw new SqlMistake(`two UNNESTs have a column "${name}"`);
    return found;
  }

  private use({ columns, untyped }: Relation, name: string): Bound {
    this.usedUnnest = true;
    this.binder.usedUntyped ||= untyped;
    return columns.get(findName(name, [...columns.keys()])!)!;
  }

  private wholeRecord(name: string): Bound {
    if (this.others)
      throw new SqlMistake(
        `a record without a schema cannot be used whole; for a field of that name, write ${name}.${name}`,
      );
    const names = [...this.declared.keys()];
    return makeStruct(
      names,
      names.map((field) => this.read(field)),
    );
  }

  /** An alias sees only those before it. */
  private alias(position: number): Bound {
    const all = this.aliases;
    this.aliases = all.slice(0, position);
    const bound = this.binder.bind(all[position]!.value);
    this.aliases = all;
    return bound;
  }

  /** A field goes before an alias, and without a schema only the record can say whether there is one. */
  private fieldOr(name: string, alias: Bound): Bound {
    const position = this.fields.positionOf(name);
    const [own, other] = [cast(this.read(name), SQL.any).evaluate, cast(alias, SQL.any).evaluate];
    return {
      type: SQL.any,
      evaluate: (record) => (record.field(position) === undefined ? other(record) : own(record)),
    };
  }
}

function mentions(node: Expression, name: string): boolean {
  return node.kind === 'name'
    ? sameName(node.name, name)
    : childrenOf(node).some((child) => mentions(child, name));
}
