import { printable } from '../common/bytes.js';
import { ConfigError } from '../common/errors.js';
import { suggest } from '../common/suggest.js';
import { type Filter, filters } from '../hbase/filters.js';
import { fieldNamed } from '../mapping/field-names.js';
import { covers, mergePlaces } from '../mapping/places.js';
import type { Mapping, Place, ReadOptions, StoredRow } from '../mapping/types.js';
import { getField, setField, type ValueRecord } from '../values/value.js';
import { bind } from './bind.js';
import { cellTestFor, describePlace, narrowingFilter } from './cell-pushdown.js';
import { ALWAYS, type Condition } from './condition.js';
import { plainRanges, salted } from './key-pushdown.js';
import { ALL_KEYS, describeRange, intersect, isOneKey, type KeyRanges } from './key-ranges.js';
import { parseCondition } from './parse-condition.js';
import { EVERY_ROW, fieldsOf, holds } from './predicate.js';

/** What reading and writing rows needs of a mapping. A table without one has this much too. */
export type RowMapping = Omit<Mapping, 'plan' | 'withKeyTypes'>;

export interface Query extends ReadOptions {
  /** Instead of `select`: the key, and every field of these families. */
  families?: readonly string[] | undefined;
  where?: string | Condition | undefined;
  /** Unsalted keys to stay within. */
  within?: KeyRanges | undefined;
  /** The user's own, which sees every cell of the mapping. */
  filter?: Filter | undefined;
  /** False leaves `select` and `where` wholly to the client. */
  pushdown?: boolean | undefined;
}

/**
 * What to ask of the servers, and how to read their answer. A row exists if it has a cell that a tombstone of
 * the mapping would delete, whatever is selected.
 */
export interface QueryPlan {
  /** Of stored keys. */
  readonly ranges: KeyRanges;
  readonly columns: readonly Place[];
  /** Those of `columns` whose cells are selected or tested. The others only show that a row exists. */
  readonly requiredColumns: readonly Place[];
  readonly filter: Filter | undefined;
  /** The declared or selected fields of a row, in order. */
  readonly fields: readonly string[];
  /** Whether a row can have further ones. */
  readonly open: boolean;
  /** Whether `read` keeps every row. */
  readonly keepsAll: boolean;
  /** Whether the condition names only key fields, so that `ranges` often hold just the rows that it keeps. */
  readonly testsOnlyKey: boolean;
  /** Undefined for a row that fails the condition. */
  read(row: StoredRow): ValueRecord | undefined;
  readPacked(block: Buffer, start: number, end: number): ValueRecord | undefined;
  explain(): string;
}

const SHOWN_RANGES = 40;

/** Contacts no server. A wrong name or condition is a `ConfigError`. */
export function planQuery(mapping: RowMapping, query: Query = {}): QueryPlan {
  const { where = ALWAYS, within = ALL_KEYS, pushdown = true, untypedBytes } = query;
  const predicate = bind(mapping, typeof where === 'string' ? parseCondition(where) : where);
  const tested = unique(fieldsOf(predicate).map(({ name }) => name));
  const selected = query.select && unique(query.select.map((name) => fieldNamed(mapping, name).name));
  const reader = mapping.reader({ select: selected && unique([...selected, ...tested]), untypedBytes });

  const families = familiesOf(mapping, query);
  const shows = (name: string): boolean => {
    const place = families && mapping.field(name)?.place;
    return !place || covers(families, { family: place.family });
  };
  const whole = mergePlaces([...mapping.clears, ...reader.places]);
  let needed = selected ? mergePlaces(reader.places) : whole;
  if (families) {
    const inFamilies = whole.filter(({ family }) => covers(families, { family }));
    needed = mergePlaces([...inFamilies, ...mapping.reader({ select: tested }).places]);
  }

  const test = pushdown ? cellTestFor(predicate) : undefined;
  // A row that passes the test has a needed cell. Otherwise any cell may be the only sign of the row.
  const columns = test && !query.filter ? needed : whole;
  const narrows = pushdown && !columns.every((place) => covers(needed, place));
  const parts = [query.filter, test?.filter, narrows ? narrowingFilter(needed) : undefined];
  const list = parts.filter((part) => part !== undefined);
  const ranges = salted(
    mapping.key,
    pushdown ? intersect(within, plainRanges(mapping.key, predicate)) : within,
  );

  const trims = families !== undefined || tested.some((name) => selected && !selected.includes(name));
  const keepsAll = predicate === EVERY_ROW;
  const finish = (row: ValueRecord): ValueRecord | undefined => {
    if (!keepsAll && !holds(predicate, row)) return undefined;
    return trims ? pick(row, selected ?? Object.keys(row).filter(shows)) : row;
  };
  return {
    ranges,
    columns,
    requiredColumns: needed.length > 0 ? needed : columns,
    filter: list.length > 1 ? filters.all(...list) : list[0],
    fields: selected ?? mapping.fields.map(({ name }) => name).filter(shows),
    open: mapping.open && !selected,
    keepsAll,
    testsOnlyKey: fieldsOf(predicate).every(({ kind }) => kind === 'key'),
    read: (row) => finish(reader.read(row)),
    readPacked: (block, start, end) => finish(reader.readPacked(block, start, end)),
    explain() {
      const fetched = (pushdown ? needed : whole).map(describePlace);
      const { parts, layout } = mapping.key;
      const stored = layout?.sources.map((source) =>
        typeof source === 'number' ? parts[source]!.field : source.sql,
      );
      return lines([
        ['table', [mapping.table]],
        ...(stored ? [['key', [stored.join(', ')]] satisfies [string, string[]]] : []),
        ['scans', ranges.filter((range) => !isOneKey(range)).map(describeRange)],
        ['gets', ranges.filter(isOneKey).map(({ start }) => `'${printable(start)}'`)],
        ['columns', [[...fetched, ...(narrows ? ["each row's first cell"] : [])].join(', ')]],
        ['filter', [test?.text, query.filter?.name].filter((text) => text !== undefined)],
        ['recheck', tested.length > 0 ? [tested.join(', ')] : []],
      ]);
    },
  };
}

export function familyNamed(mapping: RowMapping, name: string): Place {
  if (mapping.families.includes(name)) return { family: Buffer.from(name) };
  throw new ConfigError(`${mapping.name} has no family "${name}"; ${suggest(name, mapping.families)}`);
}

function familiesOf(mapping: RowMapping, { families, select }: Query): Place[] | undefined {
  if (families && select) throw new ConfigError('give either the fields to select or families, not both');
  return families?.map((name) => familyNamed(mapping, name));
}

function pick(row: ValueRecord, names: readonly string[]): ValueRecord {
  const picked: ValueRecord = {};
  for (const name of names) setField(picked, name, getField(row, name) ?? null);
  return picked;
}

function unique(names: string[]): string[] {
  return [...new Set(names)];
}

function lines(entries: [label: string, items: string[]][]): string {
  const blocks = entries.map(([label, items]) => {
    const more = items.length > SHOWN_RANGES ? [`and ${items.length - SHOWN_RANGES} more`] : [];
    const shown = [...items.slice(0, SHOWN_RANGES), ...more].join(`\n${' '.repeat(9)}`);
    return label.padEnd(9) + (shown || 'none');
  });
  return blocks.join('\n');
}
