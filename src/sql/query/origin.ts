import { lookalikeHint } from '../../common/suggest.js';
import type { Shape } from '../../values/shape.js';
import { decodeUtf8 } from '../../values/text.js';
import { Timestamp, type Value } from '../../values/value.js';
import type { Bound, Fields } from '../binder/bound.js';
import { cast, recordOf } from '../casts/cast.js';
import { badValue, SqlMistake } from '../errors.js';
import { type Datum, importer, nullable } from '../types/datum.js';
import { mapOf, SQL, type SqlType, typeOfShape } from '../types/types.js';

interface Header {
  readonly key: string;
  readonly value: Buffer | null;
}

/** Where a record came from. Each property is read only if the query names it, so any may be a getter. */
export interface QueryOrigin {
  /** Decoded. */
  readonly key: Value;
  readonly topic: string;
  readonly partition: number;
  readonly offset: number;
  /** Milliseconds since 1970; negative if the record has none. */
  readonly timestamp: number;
  readonly headers: readonly Header[];
  readonly op: string | undefined;
}

/** One record, as a query reads it. One object can serve for every record in turn. */
export interface QueryInput extends Fields {
  readonly origin: QueryOrigin;
}

export type OriginName = keyof QueryOrigin;

const NAMES: OriginName[] = ['key', 'topic', 'partition', 'offset', 'timestamp', 'headers', 'op'];

export function originNamed(given: string): OriginName {
  const name = NAMES.find((each) => each === given.toLowerCase());
  if (name) return name;
  const names = NAMES.map((each) => `$${each}`);
  throw new SqlMistake(
    `there is no $${given}${lookalikeHint(`$${given}`, names) || `; there are ${names.join(', ')}`}`,
  );
}

function reading(type: SqlType, read: (origin: QueryOrigin, record: Fields) => Datum): Bound {
  return { type, evaluate: (record) => read((record as QueryInput).origin, record) };
}

function textOf({ key, value }: Header): string | null {
  try {
    return value && decodeUtf8(value);
  } catch {
    throw badValue(`the header "${key}" is not UTF-8 text`);
  }
}

export function bindOrigin(name: OriginName, keyShape: Shape): Bound {
  switch (name) {
    case 'key': {
      const type = typeOfShape(keyShape);
      const read = nullable(importer(type));
      return reading(type, ({ key }) => read(key));
    }
    case 'topic':
      return reading(SQL.string, ({ topic }) => topic);
    case 'partition':
      return reading(SQL.int, ({ partition }) => partition);
    case 'offset':
      return reading(SQL.long, ({ offset }) => offset);
    case 'timestamp':
      return reading({ kind: 'timestamptz', precision: 3 }, ({ timestamp }) =>
        timestamp >= 0 ? Timestamp.fromUnits(timestamp, 3) : null,
      );
    case 'op':
      return reading(SQL.string, ({ op }) => op ?? null);
    case 'headers':
      return reading(mapOf(SQL.string), ({ headers }) =>
        recordOf(headers.map((header) => [header.key, textOf(header)])),
      );
  }
}

/** The last header of that name, as in Kafka's own clients. The others need not be text. */
export function bindHeader(name: Bound): Bound {
  const { evaluate } = cast(name, SQL.string);
  return reading(SQL.string, ({ headers }, record) => {
    const wanted = evaluate(record);
    const header = headers.findLast(({ key }) => key === wanted);
    return header ? textOf(header) : null;
  });
}
