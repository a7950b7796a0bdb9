import { lookalikeHint } from '../../common/suggest.js';
import { SqlMistake } from '../errors.js';
import { decimalOf, listOf, mapOf, MAX_PRECISION, SQL, type SqlType } from '../types/types.js';
import type { Tokens } from './tokens.js';

const SPELLINGS: [SqlType, string][] = [
  [SQL.boolean, 'boolean bool'],
  [SQL.byte, 'tinyint int1'],
  [SQL.short, 'smallint short int2'],
  [SQL.int, 'integer int int4'],
  [SQL.long, 'bigint long int8'],
  [SQL.hugeint, 'hugeint'],
  [SQL.float, 'float real float4'],
  [SQL.double, 'double float8'],
  [decimalOf(18, 3), 'decimal numeric'],
  [SQL.string, 'varchar string text char'],
  [SQL.bytes, 'blob bytea binary varbinary'],
  [SQL.uuid, 'uuid'],
  [SQL.json, 'json'],
  [SQL.date, 'date'],
  [SQL.time, 'time'],
  [SQL.timestamp, 'timestamp datetime'],
  [{ kind: 'timestamp', precision: 3 }, 'timestamp_ms'],
  [{ kind: 'timestamp', precision: 9 }, 'timestamp_ns'],
  [SQL.timestamptz, 'timestamptz'],
  [SQL.interval, 'interval'],
];
const NAMED = new Map(SPELLINGS.flatMap(([type, names]) => names.split(' ').map((name) => [name, type])));

const FOREIGN = new Map([
  ['bytes', 'BLOB'],
  ['byte', 'TINYINT'],
  ['timestamp_ltz', 'TIMESTAMPTZ'],
  ['timestamp_ntz', 'TIMESTAMP'],
  ['array', 'a type followed by [], such as BIGINT[]'],
  ['row', 'STRUCT(name type, ...)'],
]);

const MAX_DEPTH = 20;

export function isTypeName(word: string): boolean {
  return NAMED.has(word);
}

export function parseType(tokens: Tokens, depth = 0): SqlType {
  let type = itemType(tokens, depth);
  while (depth++ < MAX_DEPTH && tokens.accept('[', ']')) type = listOf(type);
  return type;
}

function itemType(tokens: Tokens, depth: number): SqlType {
  if (depth > MAX_DEPTH) throw tokens.mistake(`the type is nested more than ${MAX_DEPTH} deep`);
  if (tokens.accept('struct', '(')) {
    const fields = tokens.listUntil(')', () => [tokens.name().name, parseType(tokens, depth + 1)] as const);
    return { kind: 'struct', fields: new Map(fields) };
  }
  const { at } = tokens.peek();
  if (tokens.accept('map', '(')) {
    const [keys, values, more] = tokens.listUntil(')', () => parseType(tokens, depth + 1));
    if (keys?.kind !== 'string' || !values || more) throw new SqlMistake('expected MAP(VARCHAR, type)', at);
    return mapOf(values);
  }
  const word = tokens.word();
  const type = NAMED.get(word);
  if (!type) {
    const hint = FOREIGN.has(word) ? `; write ${FOREIGN.get(word)}` : lookalikeHint(word, [...NAMED.keys()]);
    throw tokens.mistake(`expected a type such as VARCHAR, BIGINT, DECIMAL(10,2) or TIMESTAMP${hint}`);
  }
  tokens.take();
  if (word === 'double') tokens.accept('precision');
  const sized = tokens.accept('(')
    ? withSize(
        type,
        tokens.listUntil(')', () => Number(tokens.take().text)),
        at,
      )
    : type;
  if (word !== 'timestamp') return sized;
  tokens.accept('without', 'time', 'zone');
  return tokens.accept('with', 'time', 'zone') ? SQL.timestamptz : sized;
}

function withSize(type: SqlType, sizes: number[], at: number): SqlType {
  const [first = NaN, second = 0] = sizes;
  if (type.kind === 'decimal') {
    const whole = sizes.length <= 2 && sizes.every(Number.isInteger);
    if (whole && first >= 1 && first <= MAX_PRECISION && second <= first) return decimalOf(first, second);
    throw new SqlMistake(`expected DECIMAL(p,s) with p from 1 to ${MAX_PRECISION}, and s no more than p`, at);
  }
  // DuckDB ignores the length of text.
  if (type.kind === 'string' && sizes.length === 1 && first >= 0) return type;
  if (type !== SQL.timestamp) throw new SqlMistake('this type takes no such size', at);
  if (first === 3 || first === 6 || first === 9) return { kind: 'timestamp', precision: first };
  throw new SqlMistake('a timestamp has 3, 6 or 9 digits of a second', at);
}
