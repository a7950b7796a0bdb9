import type { Misfit } from '../types.js';

export const NAMED_MARKER = Buffer.from('_0');
export const NUMBERED_MARKER = Buffer.alloc(4);
export const FIRST_NUMBER = 11;

/** The cell that holds a whole family of an immutable table. */
const PACKED = Buffer.from('1');
/** The first column's qualifier under `COLUMN_ENCODED_BYTES` 1, 3 and 4. */
const OTHER_WIDTHS = [
  Buffer.of(FIRST_NUMBER ^ 0x80),
  Buffer.of(0, 0, FIRST_NUMBER),
  Buffer.of(0, 0, 0, FIRST_NUMBER),
];

/** The number less 32,768, as a short. */
export function numberedQualifier(number: number): Buffer {
  return Buffer.of((number >> 8) ^ 0x80, number);
}

/** Only Phoenix's catalog says how a table is laid out, so these cells must: it would read as nulls otherwise. */
export function phoenixMisfits(
  numbered: boolean,
  { family, field }: { family: Buffer; field: string },
): Misfit[] {
  const misfit = (qualifier: Buffer, reason: string): Misfit => ({ family, qualifier, reason });
  if (!numbered) {
    return [misfit(NUMBERED_MARKER, "Phoenix numbers this table's qualifiers; set `qualifiers: numbered`")];
  }
  return [
    misfit(Buffer.from(field), "this table's qualifiers are names; remove `qualifiers: numbered`"),
    misfit(
      PACKED,
      "Phoenix packs this table's columns into one cell; only IMMUTABLE_STORAGE_SCHEME=ONE_CELL_PER_COLUMN is supported",
    ),
    ...OTHER_WIDTHS.map((qualifier) =>
      misfit(
        qualifier,
        `this table has COLUMN_ENCODED_BYTES=${qualifier.length}; only 2 bytes are supported`,
      ),
    ),
  ];
}
