import { DataError } from '../../common/errors.js';
import { type Shape, UNKNOWN_SHAPE } from '../../values/shape.js';
import type { Value } from '../../values/value.js';
import type { Bound } from '../binder/bound.js';
import { cast } from '../casts/cast.js';
import { placed, SqlMistake } from '../errors.js';
import { exported, member, noField } from '../operators/nested.js';
import type { Expression, Name, Query, SelectItem, Span, Star } from '../syntax/tree.js';
import { findName, sameName } from '../types/names.js';
import { shapeOfType, SQL, sqlTypeName } from '../types/types.js';
import type { QueryInput } from './origin.js';
import type { QueryScope } from './query-scope.js';

/** A field of the input as it is, under its own name or another. It can be copied without being decoded. */
export interface FieldColumn {
  readonly kind: 'field';
  readonly name: string;
  readonly field: string;
  readonly shape: Shape;
  /** If the record lacks the field, the column is null. Otherwise the output lacks it too. */
  readonly missingIsNull: boolean;
}

export interface ComputedColumn {
  readonly kind: 'computed';
  readonly name: string;
  /** Unknown if it is made from values without a schema, other than through a CAST. */
  readonly shape: Shape;
  /** Whether it reads `$offset` or `$timestamp`, and so differs between two messages about one row. */
  readonly perMessage: boolean;
  /** Throws a `DataError` if this record's values fail. */
  readonly evaluate: (input: QueryInput) => Value;
}

export type OutputColumn = FieldColumn | ComputedColumn;

/** A `*` over input without a schema: every field passes as it is, but for these. */
export interface OtherFields {
  /** Those left out, and the names of the columns, which take the place of fields. */
  readonly except: ReadonlySet<string>;
  readonly shape: Shape;
}

const SHOWN_CHARACTERS = 80;

/** Adds the failing part of the query to a record's error. */
export function quoting<T>(
  text: string,
  { at, end }: Span,
  evaluate: (input: QueryInput) => T,
  field?: string,
): (input: QueryInput) => T {
  const source = text.slice(at, end).replace(/\s+/g, ' ');
  const shown = source.length > SHOWN_CHARACTERS ? `${source.slice(0, SHOWN_CHARACTERS)}...` : source;
  return (input) => {
    try {
      return evaluate(input);
    } catch (error) {
      if (!(error instanceof DataError) || error.fault === 'undecodable') throw error;
      throw new DataError(error.fault, `${error.reason}, in ${shown}`, { field: error.field ?? field });
    }
  };
}

/** The name that a column has without AS. */
export function columnName({ value, alias }: SelectItem & { kind: 'column' }): string {
  if (alias) return alias.name;
  if (value.kind === 'name' || value.kind === 'member') return value.name;
  throw new SqlMistake('this column needs a name; add AS and one', value.at);
}

/** Binds what follows SELECT. */
export class SelectList {
  readonly columns: OutputColumn[] = [];
  others: { except: Set<string>; shape: Shape } | undefined;

  constructor(
    private readonly query: Query,
    private readonly scope: QueryScope,
  ) {
    for (const item of query.select) {
      if (item.kind === 'star') {
        placed(item.at, () => this.star(item));
        continue;
      }
      placed(item.value.at, () => {
        const field = scope.plainField(item.value);
        this.add(this.column(item.alias ? item.alias.name : (field ?? columnName(item)), item.value));
      });
      if (item.alias) scope.addAlias(item.alias.name, item.value);
    }
    for (const { name } of this.columns) this.others?.except.add(name);
    if (this.columns.length === 0 && !this.others) throw new SqlMistake('no column is left', 0);
  }

  private add(column: OutputColumn): void {
    if (this.columns.some(({ name }) => name === column.name)) {
      throw new SqlMistake(
        `two columns are called "${column.name}"; rename one, or write * REPLACE (value AS ${column.name})`,
      );
    }
    this.columns.push(column);
  }

  private column(name: string, value: Expression): OutputColumn {
    const { scope } = this;
    const field = scope.plainField(value);
    if (field !== undefined) return this.copied(name, field, !scope.declared.has(field));
    scope.binder.usedUntyped = scope.usedPosition = false;
    const bound = scope.binder.bind(value);
    return { ...this.computed(name, value, bound, scope.binder.usedUntyped), perMessage: scope.usedPosition };
  }

  private copied(name: string, field: string, missingIsNull: boolean): FieldColumn {
    return { kind: 'field', name, field, shape: this.scope.shapeOf(field), missingIsNull };
  }

  private computed(name: string, span: Span, bound: Bound, untyped: boolean): ComputedColumn {
    const evaluate = quoting(this.query.text, span, exported(untyped ? cast(bound, SQL.any) : bound), name);
    const shape = untyped ? UNKNOWN_SHAPE : shapeOfType(bound.type);
    return { kind: 'computed', name, shape, perMessage: false, evaluate };
  }

  private star(star: Star): void {
    const { columns, open } = this.expand(star);
    const names = columns.map(({ name }) => name);
    const changed = new Set<string>();
    const resolve = ({ name, at }: Name): string =>
      placed(at, () => {
        const found = findName(name, names) ?? (open ? name : undefined);
        if (found === undefined) throw noField(name, names, '*');
        if (changed.has(found)) throw new SqlMistake(`"${name}" is named twice after *`);
        changed.add(found);
        return found;
      });
    const byName = new Map<string, OutputColumn | undefined>(columns.map((column) => [column.name, column]));
    if (byName.size < columns.length) columns.forEach((column) => this.add(column));
    for (const name of star.exclude) byName.set(resolve(name), undefined);
    for (const { name, value } of star.replace) {
      const found = resolve(name);
      byName.set(
        found,
        placed(value.at, () => this.column(found, value)),
      );
    }
    for (const { name, to } of star.rename) {
      const found = resolve(name);
      byName.set(found, { ...(byName.get(found) ?? this.copied(found, found, false)), name: to.name });
    }
    for (const column of byName.values()) if (column) this.add(column);
    if (!open) return;
    if (this.others) throw new SqlMistake('without a schema, the input can have only one *');
    this.others = { except: new Set([...changed, ...this.scope.declared.keys()]), shape: this.scope.others! };
  }

  /** The columns that a star stands for, and whether records may have more. */
  private expand(star: Star): { columns: OutputColumn[]; open: boolean } {
    const { scope } = this;
    const { of } = star;
    const table = of?.kind === 'name' ? of.name : undefined;
    const takesInput = !of || (table !== undefined && sameName(table, scope.inputName));
    const relation = table === undefined ? undefined : scope.relationNamed(table);
    if (of && !takesInput && !relation) return { columns: this.members(of), open: false };
    const fields = takesInput
      ? [...scope.declared.keys()].map((field) => this.copied(field, field, false))
      : [];
    const unnested = (of ? (relation ? [relation] : []) : scope.relations).flatMap(({ columns, untyped }) =>
      [...columns].map(([name, bound]) => this.computed(name, star, bound, untyped)),
    );
    return { columns: [...fields, ...unnested], open: takesInput && scope.others !== undefined };
  }

  private members(of: Expression): OutputColumn[] {
    const { binder } = this.scope;
    binder.usedUntyped = false;
    const struct = binder.bind(of);
    if (struct.type.kind !== 'struct') {
      throw new SqlMistake(
        `.* needs a struct, not ${sqlTypeName(struct.type)}; name the fields, or CAST it to a STRUCT`,
      );
    }
    return [...struct.type.fields.keys()].map((name) =>
      this.computed(name, of, member(struct, name), binder.usedUntyped),
    );
  }
}
