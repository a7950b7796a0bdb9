import type { ValueType } from './types.js';

/**
 * What a message's schema says of a value, whatever its format. A decoder hands out the same object for
 * the same schema, so work that depends only on the shape can be cached by identity.
 * Any value may be null. A recursive schema gives a cyclic shape.
 */
export type Shape =
  /** A `local` timestamp is a time on the clock, in a zone that the message does not name. */
  | { readonly kind: 'scalar'; readonly type: ValueType; readonly local?: boolean }
  /** An `open` record may have further fields, of unknown shape: a query's `*` over plain JSON makes one. */
  | { readonly kind: 'record'; readonly fields: ReadonlyMap<string, Shape>; readonly open?: boolean }
  | { readonly kind: 'map'; readonly values: Shape }
  | { readonly kind: 'array'; readonly items: Shape }
  | { readonly kind: 'unknown' };

/** Plain JSON, or a union of several types. */
export const UNKNOWN_SHAPE: Shape = { kind: 'unknown' };
