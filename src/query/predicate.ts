import { groupBy } from '../common/collections.js';
import type { Field } from '../mapping/types.js';
import { getField, type ValueRecord } from '../values/value.js';
import { ValueSet } from './value-set.js';

/**
 * The rows for which a condition is true. Negations are already resolved, so SQL's third truth value is
 * simply "not a member".
 */
export type Predicate =
  | { readonly kind: 'and' | 'or'; readonly parts: readonly Predicate[] }
  | Membership
  /** What only the client can decide. */
  | { readonly kind: 'test'; readonly fields: readonly Field[]; passes(row: ValueRecord): boolean };

export interface Membership {
  readonly kind: 'member';
  readonly field: Field;
  readonly values: ValueSet;
  readonly orNull: boolean;
}

export const EVERY_ROW: Predicate = { kind: 'and', parts: [] };
export const NO_ROW: Predicate = { kind: 'or', parts: [] };

export function member(field: Field, values: ValueSet, orNull = false): Predicate {
  if (values.isEmpty && !orNull) return NO_ROW;
  return orNull && values.complement().isEmpty ? EVERY_ROW : { kind: 'member', field, values, orNull };
}

/** Joins predicates, and makes one set of all that they say about a field. */
export function join(kind: 'and' | 'or', given: readonly Predicate[]): Predicate {
  const [neutral, decisive] = kind === 'and' ? [EVERY_ROW, NO_ROW] : [NO_ROW, EVERY_ROW];
  const flat = given.flatMap((each) => (each.kind === kind ? each.parts : [each]));
  const others = flat.filter((part) => part.kind !== 'member');
  const members = flat.filter((part) => part.kind === 'member');
  const byField = groupBy(members, ({ field }) => field.name);
  const sets = [...byField.values()].map((all) => {
    const { field, values, orNull } = joinMemberships(kind, all);
    return member(field, values, orNull);
  });
  const parts = [...sets, ...others].filter((part) => part !== neutral);
  if (parts.includes(decisive)) return decisive;
  return parts.length > 1 ? { kind, parts } : (parts[0] ?? neutral);
}

/** One or more, all of one field. */
export function joinMemberships(kind: 'and' | 'or', all: readonly Membership[]): Membership {
  const [first, ...others] = all.map(({ values }) => values);
  return kind === 'and'
    ? { ...all[0]!, values: ValueSet.intersection(first!, others), orNull: all.every((each) => each.orNull) }
    : { ...all[0]!, values: ValueSet.union(first!, others), orNull: all.some((each) => each.orNull) };
}

export function holds(predicate: Predicate, row: ValueRecord): boolean {
  switch (predicate.kind) {
    case 'and':
      return predicate.parts.every((part) => holds(part, row));
    case 'or':
      return predicate.parts.some((part) => holds(part, row));
    case 'test':
      return predicate.passes(row);
    case 'member': {
      const value = getField(row, predicate.field.name) ?? null;
      return value === null ? predicate.orNull : predicate.values.has(value);
    }
  }
}

/** The fields whose being null can make it true. */
export function nullTestedIn(predicate: Predicate): readonly Field[] {
  if (predicate.kind === 'member') return predicate.orNull ? [predicate.field] : [];
  return predicate.kind === 'test' ? [] : predicate.parts.flatMap(nullTestedIn);
}

export function fieldsOf(predicate: Predicate): readonly Field[] {
  if (predicate.kind === 'member') return [predicate.field];
  return predicate.kind === 'test' ? predicate.fields : predicate.parts.flatMap(fieldsOf);
}
