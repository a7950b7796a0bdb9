import { parsePrintable, printable } from '../../common/bytes.js';
import { DataError } from '../../common/errors.js';
import { lookalikeHint } from '../../common/suggest.js';
import type { Path } from '../../config/problems.js';
import { lastHeader } from '../../formats/types.js';
import type { Mapping, StoredRow } from '../../mapping/types.js';
import { Decimal, isDecimalText } from '../../values/decimal.js';
import { stringifyJson } from '../../values/json.js';
import { toText } from '../../values/text.js';
import {
  getField,
  isNumeric,
  isRecord,
  TimeOfDay,
  Timestamp,
  type Value,
  type ValueRecord,
} from '../../values/value.js';
import type { ReadMessage } from './results.js';

/** In an expected row: its key as it is stored, in the HBase shell's spelling. */
export const STORED_KEY = '$row';

export interface Difference {
  /** The part of the case that was not met. */
  path: Path;
  text: string;
}

export interface ExpectedMessage {
  key: Value | undefined;
  value: Value | undefined;
  headers: Record<string, string>;
}

/** Rows are paired by their key fields, so their order does not matter. */
export function compareRows(
  expected: readonly ValueRecord[],
  stored: readonly StoredRow[],
  mapping: Mapping,
): Difference[] {
  const keyFields = mapping.key.parts.map(({ field }) => field);
  // No case can know when its cells are written, so such a field counts only where a row names it.
  const cellTimes = mapping.fields.filter(({ kind }) => kind === 'timestamp').map(({ name }) => name);
  const left = new Set(stored.map((row) => ({ key: row.key, fields: mapping.read(row) })));
  const differences: Difference[] = [];
  for (const [at, { [STORED_KEY]: storedKey, ...fields }] of expected.entries()) {
    const row = [...left].find((row) =>
      keyFields.every((name) => isSame(fieldOf(fields, name), fieldOf(row.fields, name), false)),
    );
    if (!row) {
      differences.push({ path: [at], text: `missing row ${stringifyJson(fields)}` });
      continue;
    }
    left.delete(row);
    for (const name of cellTimes) if (!Object.hasOwn(fields, name)) delete row.fields[name];
    const found = compareValues(fields, row.fields, false);
    if (storedKey != null && !parsePrintable(toText(storedKey)).equals(row.key)) {
      const text = `expected the stored key ${toText(storedKey)}, got ${printable(row.key)}`;
      found.push({ path: [STORED_KEY], text });
    }
    const name = mapping.key.describe(row.key);
    for (const { path, text } of found)
      differences.push({ path: [at, ...path], text: `row ${name}: ${text}` });
  }
  for (const { fields } of left)
    differences.push({ path: [], text: `unexpected row ${stringifyJson(fields)}` });
  return differences;
}

/** In order. A key, a value or a header that is not given is not compared. */
export function compareMessages(
  expected: readonly ExpectedMessage[],
  actual: readonly ReadMessage[],
  isJson: boolean,
): Difference[] {
  const shown = ({ key, value }: ExpectedMessage | ReadMessage): string => stringifyJson({ key, value });
  const differences = expected.flatMap((wanted, at): Difference[] => {
    const got = actual[at];
    if (!got) return [{ path: [at], text: `missing message ${shown(wanted)}` }];
    const found = [
      ...(wanted.key === undefined ? [] : compareValues(wanted.key, got.key, false, ['key'])),
      ...(wanted.value === undefined ? [] : compareValues(wanted.value, got.value, isJson, ['value'])),
      ...Object.entries(wanted.headers).flatMap(([name, text]) =>
        compareValues(text, lastHeader(got.headers, name)?.toString() ?? null, true, ['headers', name]),
      ),
    ];
    return found.map(({ path, text }) => ({ path: [at, ...path], text: `message ${at + 1}: ${text}` }));
  });
  const others = actual.slice(expected.length);
  return [...differences, ...others.map((got) => ({ path: [], text: `unexpected message ${shown(got)}` }))];
}

/** A field that is absent is null. `isJson` tells 1 from "1", as a consumer of JSON does. */
function compareValues(expected: Value, actual: Value, isJson: boolean, path: Path = []): Difference[] {
  if (isRecord(expected) && isRecord(actual)) {
    return [...new Set([...Object.keys(expected), ...Object.keys(actual)])].flatMap((name) => {
      const found = compareValues(fieldOf(expected, name), fieldOf(actual, name), isJson, [...path, name]);
      const hint = Object.hasOwn(actual, name) ? '' : lookalikeHint(name, Object.keys(actual));
      return found.map((difference) => ({ ...difference, text: difference.text + hint }));
    });
  }
  if (Array.isArray(expected) && Array.isArray(actual) && expected.length === actual.length)
    return expected.flatMap((item, at) => compareValues(item, actual[at]!, isJson, [...path, at]));
  if (isSame(expected, actual, isJson)) return [];
  const text = `${path.join('.')}: expected ${stringifyJson(expected)}, got ${stringifyJson(actual)}`;
  return [{ path, text }];
}

/** By the actual value's type: 1.5 is 1.50, and a time may be written in any zone. */
function isSame(expected: Value, actual: Value, isJson: boolean): boolean {
  if (expected === null || actual === null) return expected === actual;
  if (isJson && (typeof expected === 'string') !== (typeof actual === 'string')) return false;
  const [wanted, got] = [toText(expected), toText(actual)];
  if (wanted === got) return true;
  try {
    if (actual instanceof Timestamp) return Timestamp.parse(wanted).epochNanos === actual.epochNanos;
    if (actual instanceof TimeOfDay) return TimeOfDay.parse(wanted).nanosOfDay === actual.nanosOfDay;
    if (!(isNumeric(actual) || actual instanceof Decimal) || ![wanted, got].every(isDecimalText))
      return false;
    return Decimal.parse(wanted).compare(Decimal.parse(got)) === 0;
  } catch (error) {
    if (error instanceof DataError) return false;
    throw error;
  }
}

function fieldOf(record: ValueRecord, name: string): Value {
  return getField(record, name) ?? null;
}
