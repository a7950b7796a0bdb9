import { DuckDBInstance } from '@duckdb/node-api';
import { ConfigError, DataError } from '../../../src/common/errors.js';
import { Binder } from '../../../src/sql/binder/binder.js';
import { variable } from '../../../src/sql/binder/bound.js';
import { parseExpression, parseQuery } from '../../../src/sql/index.js';
import { sqlTypeName, typeOfShape } from '../../../src/sql/types/types.js';
import { POOLS } from './awkward-values.js';
import { CHOICES, EXPRESSIONS } from './expressions.js';

/** `SQL_SEED=7 SQL_RUNS=20` tries other expressions, and twenty times as many. */
export const SEED = Number(process.env.SQL_SEED ?? 1);
export const RUNS = Number(process.env.SQL_RUNS ?? 1);

const ROWS = 48;

/** Picks items at random, in an order that only `name` and the seed decide. */
export function picker(name) {
  let state = [...name].reduce((hash, letter) => Math.imul(hash, 31) + letter.charCodeAt(0), SEED) | 1;
  return (items) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return items[(state >>> 4) % items.length];
  };
}

/** Fills a template's placeholders with columns, constants and, down to `depth`, further expressions. */
export function fill(template, pick, depth = 0) {
  return template.replace(/<([a-z]+)>/g, (_, name) => {
    if (CHOICES[name]) return fill(pick(CHOICES[name]), pick, depth);
    if (depth > 0 && EXPRESSIONS[name] && pick([true, true, false]))
      return `(${fill(pick(EXPRESSIONS[name]), pick, depth - 1)})`;
    if (pick([true, true, true, false])) return name + pick([1, 2]);
    const { literal, sql } = pick(POOLS[name].values);
    return literal ?? sql;
  });
}

const COLUMNS = Object.entries(POOLS).flatMap(([name, pool]) =>
  [1, 2].map((side) => ({ name: name + side, side, pool })),
);
export const SHAPE = { kind: 'record', fields: new Map(COLUMNS.map(({ name, pool }) => [name, pool.shape])) };

/** The first column of each pool runs through all of its values and null; the second is in random order. */
function makeRows() {
  const pick = picker('rows');
  return Array.from({ length: ROWS }, (_, row) =>
    COLUMNS.map(({ side, pool }) => {
      const values = [...pool.values, { sql: `CAST(NULL AS ${pool.sqlType})`, value: null }];
      return side === 1 ? values[row % values.length] : pick(values);
    }),
  );
}

/** The same awkward records in DuckDB's table `input` and as our values. */
export async function openWitness() {
  const instance = await DuckDBInstance.create(':memory:', {
    threads: '1',
    autoinstall_known_extensions: 'false',
  });
  const connection = await instance.connect();
  const rows = makeRows();
  // Its optimizer would skip some of the operations that fail, and swap others.
  await connection.run(`SET TimeZone = 'UTC'; PRAGMA disable_optimizer;
    CREATE TABLE input (${COLUMNS.map(({ name, pool }) => `${name} ${pool.sqlType}`).join(', ')});
    INSERT INTO input VALUES ${rows.map((row) => `(${row.map(({ sql }) => sql).join(', ')})`).join(', ')}`);
  const records = rows.map((row) =>
    Object.fromEntries(row.map(({ value }, at) => [COLUMNS[at].name, value])),
  );
  const ask = async (sql) => (await connection.runAndReadAll(sql)).getRowsJS();

  /** The type, and for each record the value as text, null, or an Error. An Error alone if it is refused at start. */
  async function theirs(expression) {
    try {
      const found = await ask(`SELECT TRY([CAST((${expression}) AS VARCHAR)]) FROM input`);
      const type = (await ask(`DESCRIBE SELECT (${expression}) FROM input`))[0][1];
      return { type, values: found.map(([list]) => (list ? list[0] : new Error('failed'))) };
    } catch (error) {
      return error;
    }
  }

  function ours(expression) {
    const query = attempt(ConfigError, () =>
      parseQuery(`SELECT CAST((${expression}) AS VARCHAR) v FROM input`).bind(SHAPE),
    );
    if (query instanceof Error) return query;
    const binder = new Binder({ field: (name) => variable(typeOfShape(SHAPE.fields.get(name))) });
    const type = sqlTypeName(binder.bind(parseExpression(expression)).type);
    return { type, values: records.map((record) => attempt(DataError, () => query.run(record, {})[0].v)) };
  }

  return {
    records,
    ask,
    ours,
    theirs,
    close: () => (connection.closeSync(), instance.closeSync()),
    /** How the two differ, if they do, and how many values other than null they agree on. */
    async compare(expression) {
      const [mine, other] = [ours(expression), await theirs(expression)];
      const differ = (what, a, b) => ({
        difference: `${expression}: ${what}: ours ${show(a)}, DuckDB's ${show(b)}`.replaceAll('\n', ' '),
        agreed: 0,
      });
      if (mine instanceof Error || other instanceof Error) {
        // A constant that fails is refused at start, also where DuckDB would fail only in some records, or none.
        const refused = other instanceof Error || (mine instanceof Error && VALUE_FAULT.test(mine.message));
        return mine instanceof Error && refused
          ? { agreed: 0 }
          : differ('at start', mine.type ?? mine, other.type ?? other);
      }
      // DuckDB forgets the type of a call that it finds to be always null.
      const typeless = other.values.every((value) => value === null);
      if (!typeless && plainType(mine.type) !== plainType(other.type))
        return differ('type', mine.type, other.type);
      const at = mine.values.findIndex((value, row) => !agree(expression, value, other.values[row]));
      if (at < 0) return { agreed: mine.values.filter((value) => typeof value === 'string').length };
      const used = COLUMNS.flatMap(({ name }, column) =>
        new RegExp(`\\b${name}\\b`).test(expression) ? `${name} = ${rows[at][column].sql}` : [],
      );
      return differ(`with ${used.join(', ')}`, mine.values[at], other.values[at]);
    },
  };
}

const VALUE_FAULT =
  /out of range|would lose digits|is not |has no (square|log)|cannot be padded|does not decode|are not UTF-8/;

function attempt(expected, action) {
  try {
    return action();
  } catch (error) {
    if (error instanceof expected) return error;
    throw error;
  }
}

const show = (value) =>
  value instanceof Error ? value.message.split('\n')[0].replace(/, in CAST.*/, '') : JSON.stringify(value);

/** We have no unsigned types, and do not quote the names in a struct's type. */
const plainType = (name) => name.replaceAll('"', '').replace('UBIGINT', 'BIGINT');

function agree(expression, mine, other) {
  // The one difference by design.
  if (mine instanceof Error) return other instanceof Error || mine.message.includes('would lose digits');
  // DuckDB fails on the least integer % -1, which is 0.
  if (other instanceof Error && /%|mod\(/.test(expression) && mine === '0') return true;
  // We stop at the first operand that decides, where DuckDB may go on to one that fails.
  if (other instanceof Error) return /\b(AND|OR|IN)\b/.test(expression);
  // The C library and V8 can differ in the last bit of these.
  if (/^(pow|power|exp|ln|log10|log2)\(| \^ /.test(expression) && Math.abs(mine / other - 1) < 1e-15)
    return true;
  // The sign of a NaN depends on the processor.
  return mine === (other?.replaceAll('-nan', 'nan') ?? null);
}
