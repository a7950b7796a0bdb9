import { ConfigError } from '../common/errors.js';
import { type Shape, UNKNOWN_SHAPE } from '../values/shape.js';
import type { Spelling } from '../values/spelling/spelling.js';
import type { ValueRecord } from '../values/value.js';
import { CellPlan } from './cells.js';
import { within } from './definition.js';
import type { Encoding } from './encoding.js';
import { declaredFields, furtherField } from './fields.js';
import { ExpressionKey } from './key/expressions/expression-key.js';
import { keyFields, type KeySchemas } from './key/fields.js';
import { createParts, usesPhoenixKeys } from './key/parts.js';
import { CompositeKey, unboundedReason } from './key/row-key.js';
import { keyValues } from './key/source.js';
import { mergePlaces } from './places.js';
import { Reader } from './read/reader.js';
import type { Table } from './table.js';
import type {
  Field,
  KeySource,
  MappedCell,
  Mapping,
  Misfit,
  Place,
  Plan,
  ReadOptions,
  RowReader,
  StoredRow,
} from './types.js';

export class TableMapping implements Mapping {
  readonly name: string;
  readonly table: string;
  readonly create: boolean;
  readonly families: readonly string[];
  readonly key: CompositeKey | ExpressionKey;
  readonly fields: readonly Field[];
  readonly open: boolean;
  readonly marker: MappedCell | undefined;
  readonly clears: readonly Place[];
  readonly sharedMap: Field | undefined;
  readonly misfits: readonly Misfit[];
  readonly warnings: readonly string[];
  private readonly byName: Map<string, Field>;
  private readonly untyped: Encoding;
  private readonly plans = new WeakMap<Shape, CellPlan>();
  private readonly guardedPlans = new WeakMap<Shape, Plan>();
  private wholeRows: RowReader | undefined;

  constructor(
    private readonly base: Table,
    private readonly schemas: KeySchemas,
  ) {
    const { definition, encodings, columns } = base;
    const fields = keyFields(definition, encodings, schemas);
    this.key = definition.key.parts
      ? new ExpressionKey(fields, base)
      : new CompositeKey(createParts(fields, definition), base.salt, usesPhoenixKeys(definition));
    // A sink's schema may yet give an untyped part a width.
    if (this.key.unbounded?.typed) throw new ConfigError(unboundedReason(this.key.unbounded));
    this.name = base.name;
    this.table = base.table;
    this.create = base.create;
    this.marker = columns.marker;
    this.untyped = encodings.of({});
    this.byName = declaredFields(definition, this.key.parts, columns);
    this.fields = [...this.byName.values()];
    this.open = columns.record ? !columns.record.codec.shape : !!columns.rest && !columns.numbered;
    const places = columns.places();
    const families = mergePlaces(places.map(({ family }) => ({ family })));
    this.families = families.map(({ family }) => family.toString());
    this.clears = columns.rest ? families : places;
    const shared = columns.sharedMap();
    this.sharedMap = shared && this.byName.get(shared.field);
    this.misfits = columns.misfits;
    this.warnings = definition.warnings ?? [];
  }

  splits(): Buffer[] {
    return this.base.splits(this.key);
  }

  field(name: string): Field | undefined {
    return this.byName.get(name) ?? furtherField(name, this.base.columns, this.untyped);
  }

  rowKey(source: KeySource): Buffer {
    return this.key.encode(keyValues(this.key.parts, this.base.aliases?.renameSource(source) ?? source));
  }

  cells(record: unknown, shape = UNKNOWN_SHAPE): MappedCell[] {
    const { aliases } = this.base;
    if (!aliases) return this.cellPlan(shape).cells(record);
    return this.cellPlan(aliases.renameShape(shape)).cells(aliases.rename(record));
  }

  plan(shape: Shape): Plan {
    const { aliases } = this.base;
    if (!aliases) return this.cellPlan(shape);
    let plan = this.guardedPlans.get(shape);
    if (!plan)
      this.guardedPlans.set(shape, (plan = aliases.guard(this.cellPlan(aliases.renameShape(shape)), shape)));
    return plan;
  }

  private cellPlan(shape: Shape): CellPlan {
    let plan = this.plans.get(shape);
    if (!plan) {
      plan = new CellPlan(this.base.columns, this.key.parts, this.untyped, shape);
      this.plans.set(shape, plan);
    }
    return plan;
  }

  withKeyTypes(value: Shape | undefined, key?: Shape): Mapping {
    return within(`table ${this.name}`, () => {
      const mapping = new TableMapping(this.base, { values: [...this.schemas.values, value], key });
      if (mapping.key.unbounded) throw new ConfigError(unboundedReason(mapping.key.unbounded));
      return mapping;
    });
  }

  get spelling(): Spelling | undefined {
    return this.base.encodings.spelling;
  }

  withSpelling(spelling: Spelling): Mapping {
    return new TableMapping({ ...this.base, ...this.base.layoutFor(spelling) }, this.schemas);
  }

  reader(options: ReadOptions = {}): RowReader {
    return new Reader(this, this.base.columns, this.untyped.codec, options);
  }

  read(row: StoredRow): ValueRecord {
    return (this.wholeRows ??= this.reader()).read(row);
  }
}
