import { NO_BYTES, printable } from '../common/bytes.js';
import { comparators, type CompareOp, type Filter, filters } from '../hbase/filters.js';
import type { Place } from '../mapping/types.js';
import type { ValueType } from '../values/types.js';
import { byteCoverOf } from './byte-spans.js';
import type { Membership, Predicate } from './predicate.js';

/** A server filter, and how a plan shows it. */
interface CellTest {
  filter: Filter;
  text: string;
}

/** The server tries them one by one on each cell, so a longer list is better left to the client. */
const MAX_COMPARISONS = 256;

const DIGITS = '^(0|-?[1-9][0-9]*)$';

/**
 * What a filter sees of a MOB family's value once it is flushed: its length as four bytes, then the name of its file.
 * Most users may not ask whether a family is MOB, and that can change, so every comparison lets these pass.
 */
export const MOB_REFERENCE = comparators.regex('^.{4}[0-9a-f]{72}', 'ISO-8859-1');

/** The text that we store. Another writer's `007` reads as 7 too, so the client must judge all other text. */
const USUAL_TEXT: Partial<Record<ValueType['kind'], string>> = {
  byte: DIGITS,
  short: DIGITS,
  int: DIGITS,
  long: DIGITS,
  date: '^[0-9]{4}-[0-9]{2}-[0-9]{2}$',
  uuid: '^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$',
};

/**
 * A filter that passes every row that satisfies the predicate. It passes only rows that have one of the tested
 * cells, so IS NULL is never part of it.
 */
export function cellTestFor(predicate: Predicate): CellTest | undefined {
  if (predicate.kind === 'test') return undefined;
  if (predicate.kind === 'member') return membershipTest(predicate);
  const parts = predicate.parts.map(cellTestFor);
  const known = parts.filter((part) => part !== undefined);
  return predicate.kind === 'or' && known.length < parts.length ? undefined : joined(predicate.kind, known);
}

/** Passes the cells in these places, and the first of each row, so that a row without them still appears. */
export function narrowingFilter(places: readonly Place[]): Filter {
  if (places.length === 0) return filters.all(filters.firstKeyOnly(), filters.keyOnly());
  const within = ({ family, qualifier }: Place): Filter =>
    qualifier
      ? filters.all(filters.family('=', family), filters.qualifier('=', qualifier))
      : filters.family('=', family);
  return filters.any(filters.firstKeyOnly(), ...places.map(within));
}

export function describePlace({ family, qualifier }: Place): string {
  return `${printable(family)}:${qualifier ? printable(qualifier) : '*'}`;
}

function membershipTest({ field, values, orNull }: Membership): CellTest | undefined {
  const { place, codec } = field;
  if (orNull || field.kind !== 'cell' || !codec || !place?.qualifier) return undefined;
  const column = { family: place.family, qualifier: place.qualifier };
  const compare = (op: CompareOp, bytes: Buffer): CellTest => ({
    filter: filters.columnValue(column, op, bytes),
    text: `${describePlace(place)} ${op} '${printable(bytes)}'`,
  });
  const { points, spans } = byteCoverOf(codec, values);
  if (points.length + spans.length > MAX_COMPARISONS || spans.some(({ low, high }) => !low && !high)) {
    return { ...compare('>=', NO_BYTES), text: `${describePlace(place)} exists` };
  }
  const ranges = spans.map(({ low, high }) => {
    const from = low ? [compare(low.inclusive ? '>=' : '>', low.bytes)] : [];
    return joined('and', high ? [...from, compare(high.inclusive ? '<=' : '<', high.bytes)] : from)!;
  });
  const tests = [...points.map(({ bytes }) => compare('=', bytes)), ...ranges];
  const usual = codec.order === 'equality' && codec.coder !== 'ordered' && USUAL_TEXT[codec.type.kind];
  if (usual) {
    tests.push({
      filter: filters.columnValue(column, '!=', comparators.regex(usual)),
      text: `${describePlace(place)} !~ /${usual}/`,
    });
  }
  const test = joined('or', tests);
  const isReference = filters.columnValue(column, '=', MOB_REFERENCE);
  return test && { ...test, filter: filters.any(...tests.map(({ filter }) => filter), isReference) };
}

function joined(kind: 'and' | 'or', parts: CellTest[]): CellTest | undefined {
  if (parts.length < 2) return parts[0];
  const list = parts.map(({ filter }) => filter);
  return {
    filter: kind === 'and' ? filters.all(...list) : filters.any(...list),
    text: `(${parts.map(({ text }) => text).join(` ${kind.toUpperCase()} `)})`,
  };
}
