import { DataError } from '../../common/errors.js';
import { type Shape, UNKNOWN_SHAPE } from '../../values/shape.js';
import { getField, isRecord, setField, type Value, type ValueRecord } from '../../values/value.js';
import { variable } from '../binder/bound.js';
import { placed, SqlMistake } from '../errors.js';
import { asList } from '../functions/lists.js';
import { asCondition } from '../operators/logic.js';
import type { Expression, Query, Unnest } from '../syntax/tree.js';
import { importer, nullable } from '../types/datum.js';
import { sameName } from '../types/names.js';
import { SQL } from '../types/types.js';
import { type OtherFields, type OutputColumn, quoting, SelectList } from './columns.js';
import type { OriginName, QueryInput, QueryOrigin } from './origin.js';
import { QueryScope } from './query-scope.js';

/** Several UNNESTs multiply, so a small record could otherwise make rows without end. */
export const MAX_ROWS_PER_RECORD = 1_000_000;

type Test = (input: QueryInput) => boolean;
type EachRow = (input: QueryInput, visit: () => void) => void;

/**
 * A query over records of one shape. `run` is the plain form. A caller that reads records lazily does what `run`
 * does: it asks `where`, and then takes the `columns`, once or for each row of `unnest`.
 * Evaluation is synchronous and keeps state in the query, so one record must be finished before the next begins.
 */
export class BoundQuery {
  /** The input's fields that are evaluated, by the positions that `QueryInput.field` is asked for. */
  readonly fields: readonly string[];
  /** The parts of the origin that it reads. */
  readonly origins: ReadonlySet<OriginName>;
  readonly columns: readonly OutputColumn[];
  readonly otherFields: OtherFields | undefined;
  /** Of the records that come out. */
  readonly shape: Shape;
  /** Whether the record passes WHERE, as far as that does not depend on an UNNEST. Throws a `DataError`. */
  readonly where: Test;
  /** Calls `visit` for each row that passes the rest of WHERE. Meanwhile the columns give that row's values. */
  readonly unnest: EachRow | undefined;
  private readonly wrapped: boolean;
  private readonly scope: QueryScope;
  private rowsLeft = 0;

  constructor(
    private readonly query: Query,
    shape: Shape,
    keyShape: Shape,
  ) {
    const scope = (this.scope = new QueryScope(shape, keyShape, query.alias?.name ?? 'input'));
    const unnests = query.joins
      .filter((join) => join.kind === 'unnest')
      .map((join) => placed(join.at, () => this.bindUnnest(join)));
    const { columns, others } = new SelectList(query, scope);
    const tests = conjuncts(query.where).map((node) => {
      scope.usedUnnest = false;
      const { evaluate } = placed(node.at, () => asCondition(scope.binder.bind(node)));
      return {
        test: quoting(query.text, node, (input) => evaluate(input) === true),
        perRow: scope.usedUnnest,
      };
    });
    const [ofRecord, ofRow] = [false, true].map((late) =>
      every(tests.filter(({ perRow }) => perRow === late).map(({ test }) => test)),
    ) as [Test, Test];
    this.where = ofRecord;
    this.unnest = unnests.length > 0 ? this.nest(unnests, ofRow) : undefined;
    this.fields = scope.fields.names;
    this.origins = scope.origins;
    this.columns = columns;
    this.otherFields = others;
    this.shape = outputShape(columns, others);
    this.wrapped = shape.kind === 'scalar' || shape.kind === 'array';
  }

  /**
   * The records that one decoded value makes, with these of the columns. A value that is no record is the field
   * `value`. Throws a `DataError`.
   */
  run(value: Value, origin: QueryOrigin, columns = this.columns): ValueRecord[] {
    const record = !this.wrapped && isRecord(value) ? value : { value };
    const input = new RecordInput(record, this.fields, origin);
    if (!this.where(input)) return [];
    if (!this.unnest) return [this.row(record, input, columns)];
    const rows: ValueRecord[] = [];
    this.unnest(input, () => rows.push(this.row(record, input, columns)));
    return rows;
  }

  private row(record: ValueRecord, input: QueryInput, columns: readonly OutputColumn[]): ValueRecord {
    const row: ValueRecord = {};
    if (this.otherFields) {
      for (const name of Object.keys(record))
        if (!this.otherFields.except.has(name)) setField(row, name, record[name]!);
    }
    for (const column of columns) {
      const value = column.kind === 'computed' ? column.evaluate(input) : getField(record, column.field);
      if (value !== undefined || (column.kind === 'field' && column.missingIsNull))
        setField(row, column.name, value ?? null);
    }
    return row;
  }

  private bindUnnest({ list: node, alias, columns: names, ordinality, outer }: Unnest): EachRow {
    const { scope } = this;
    if (alias && (sameName(alias.name, scope.inputName) || scope.relationNamed(alias.name))) {
      throw new SqlMistake(`two tables are called ${alias.name}`, alias.at);
    }
    scope.binder.usedUntyped = false;
    const { list, items } = placed(node.at, () => asList(scope.binder.bind(node)));
    const [item, position] = [variable(items), variable(SQL.long)];
    const columns = new Map([[names[0]?.name ?? 'unnest', item]]);
    if (ordinality) columns.set(names[1]?.name ?? 'ordinality', position);
    scope.relations.push({ name: alias?.name, columns, untyped: scope.binder.usedUntyped });
    const evaluate = quoting(this.query.text, node, list.evaluate);
    const read = nullable(importer(items));
    return (input, visit) => {
      const values = (evaluate(input) as Value[] | null) ?? [];
      this.rowsLeft -= values.length;
      for (let at = 0; at < values.length; at++) {
        if (this.rowsLeft < 0)
          throw new DataError(
            'too-large',
            `UNNEST would make more than ${MAX_ROWS_PER_RECORD} rows of one record`,
          );
        item.value = read(values[at]);
        position.value = at + 1;
        visit();
      }
      if (values.length > 0 || !outer) return;
      item.value = position.value = null;
      visit();
    };
  }

  private nest(unnests: readonly EachRow[], passes: Test): EachRow {
    return (input, visit) => {
      this.rowsLeft = MAX_ROWS_PER_RECORD;
      const descend = (depth: number): void => {
        if (depth < unnests.length) unnests[depth]!(input, () => descend(depth + 1));
        else if (passes(input)) visit();
      };
      descend(0);
    };
  }
}

class RecordInput implements QueryInput {
  constructor(
    private readonly record: ValueRecord,
    private readonly names: readonly string[],
    readonly origin: QueryOrigin,
  ) {}

  field(position: number): Value | undefined {
    return getField(this.record, this.names[position]!);
  }
}

function conjuncts(node: Expression | undefined): Expression[] {
  return !node ? [] : node.kind === 'and' ? node.parts.flatMap(conjuncts) : [node];
}

function every(tests: readonly Test[]): Test {
  if (tests.length === 1) return tests[0]!;
  return (input) => {
    for (const test of tests) if (!test(input)) return false;
    return true;
  };
}

function outputShape(columns: readonly OutputColumn[], others: OtherFields | undefined): Shape {
  const fields = new Map(columns.map(({ name, shape }) => [name, shape]));
  if (!others) return { kind: 'record', fields };
  if (!columns.every(({ shape }) => shape === others.shape)) return { kind: 'record', fields, open: true };
  return others.shape.kind === 'unknown' ? UNKNOWN_SHAPE : { kind: 'map', values: others.shape };
}
