import { ConfigError, DataError } from '../../../common/errors.js';
import { convert } from '../../../values/convert.js';
import { showValue } from '../../../values/text.js';
import { typeName } from '../../../values/types.js';
import type { Value } from '../../../values/value.js';
import type { Codec } from '../../codecs/codec.js';
import { isTextCoder } from '../../codecs/coders.js';
import { within } from '../../definition.js';
import { unlessRefused } from '../../refusals.js';
import type { KeyFieldSettings } from '../../settings.js';
import type { Table } from '../../table.js';
import type { KeyExpression } from '../../types.js';
import { DIGITS, type Piece, usesPhoenixKeys } from '../parts.js';
import { compileWithHints } from './compile.js';
import { type Facts, factsOf } from './facts.js';
import { chainOf, isWhole } from './steps.js';
import { undoOf } from './undo.js';

/** A condition becomes a scan for each value, and an ordered read has a scanner open for each. */
const MAX_VALUES = 1_024;

export interface ComputedPart extends KeyExpression {
  readonly facts: Facts;
  /** From the stored value to the field's. */
  readonly undo: ((stored: Value) => Value) | undefined;
}

/** For each stored part: where its value comes from, and how that becomes bytes. */
export function computedParts(
  fields: readonly Piece[],
  table: Table,
): { sources: (number | ComputedPart)[]; pieces: Piece[] } {
  const both = table.definition.key.parts!.map((given): [number | ComputedPart, Piece] => {
    const at = fields.findIndex(({ field }) => field === given.field);
    if (given.expr === undefined) return [at, fields[at]!];
    const place = at < 0 ? `key part "${given.expr}"` : `key field "${given.field}"`;
    return within(place, () => computedPart(given, at < 0 ? undefined : at, fields, table));
  });
  return { sources: both.map(([source]) => source), pieces: both.map(([, piece]) => piece) };
}

function computedPart(
  given: KeyFieldSettings,
  field: number | undefined,
  fields: readonly Piece[],
  table: Table,
): [ComputedPart, Piece] {
  const sql = given.expr!;
  const types = fields.map(({ field: name, codec, typed }) => ({ name, type: codec.type, typed }));
  const compiled = compileWithHints(sql, types);
  const { inputs } = compiled;
  const own = field === undefined ? undefined : fields[field];
  if (own && !inputs.includes(field!))
    throw new ConfigError(`its \`expr\` must use ${own.field}; a derived part has no \`field\``);
  if (compiled.type.kind === 'json')
    throw new ConfigError('its `expr` must give one value, such as text or a number');
  const chain = chainOf(sql, compiled, types);
  const facts = factsOf(chain, types);
  const undo = own && undoOf(chain);
  if (own && !undo) checkColumn(own, sql, table);

  const column = own && table.definition.columns.get(own.field);
  const coder = given.coder ?? (column?.column === undefined ? column?.coder : undefined);
  const { codec } = table.encodings.of({
    type: (own ? undefined : given.type) ?? typeName(compiled.type),
    coder,
  });
  const { type } = codec;
  const converts = typeName(type) !== typeName(compiled.type);
  const keepsFacts = type.kind === compiled.type.kind || (isWhole(type) && isWhole(compiled.type));
  const label = own?.field ?? sql;
  const inKey = (error: unknown): unknown => {
    if (!(error instanceof DataError)) return error;
    // The evaluator's own errors do not say which expression failed.
    const reason = own && error.fault !== 'key' ? `${sql} fails: ${error.reason}` : error.reason;
    return new DataError('key', reason, { field: label, cause: error.cause });
  };
  const compute = (values: readonly Value[]): Value => {
    const result = compiled.evaluate(values);
    if (result === null) throw new DataError('key', `${sql} gives null, which the row key cannot hold`);
    if (facts.form?.test(result as string) === false)
      throw new DataError('key', `${sql} gives ${showValue(result)}, whose year is not within 0 to 9999`);
    return converts ? convert(result, type) : result;
  };
  const fieldFrom = (stored: Value): Value => convert(undo!(stored), own!.codec.type);

  const source: ComputedPart = {
    sql,
    field,
    inputs,
    facts,
    values:
      facts.values && facts.values.length <= MAX_VALUES
        ? facts.values.flatMap((value) => unlessRefused(() => [convert(value, type)]) ?? [])
        : undefined,
    trend:
      facts.direction && keepsFacts
        ? { rises: facts.direction > 0, at: (bound) => compute(Object.assign([], { [inputs[0]!]: bound })) }
        : undefined,
    isVerbatim:
      (codec.layout === 'utf8' || codec.layout === 'raw') && (given.padStart ?? given.padEnd) === undefined,
    evaluate(values) {
      try {
        const result = compute(values);
        if (undo?.isTotal === false) checkRoundTrip(sql, values[field!]!, result, fieldFrom, own!.codec);
        return result;
      } catch (error) {
        throw inKey(error);
      }
    },
    undo:
      undo &&
      ((stored) => {
        try {
          return fieldFrom(stored);
        } catch (error) {
          if (!(error instanceof DataError)) throw error;
          throw inKey(new DataError('key', `the key has ${showValue(stored)}, which ${sql} never gives`));
        }
      }),
  };
  // Under Phoenix, and in descending order, a `length` would change the bytes that end the part.
  const mayTakeLength = source.isVerbatim && given.order !== 'desc' && !usesPhoenixKeys(table.definition);
  const isDigits = isWhole(type) && isTextCoder(codec.coder);
  const signed = isDigits && !(facts.range && facts.range[0] >= 0n);
  const piece: Piece = {
    field: label,
    source: own?.source ?? 'value',
    path: own?.path ?? [],
    typed: true,
    // Reads check the stored bytes against the expression, so a value has just one spelling here.
    codec: codec.order === 'none' && codec.type.kind !== 'decimal' ? { ...codec, order: 'equality' } : codec,
    given: { ...given, length: given.length ?? (mayTakeLength && keepsFacts ? facts.length : undefined) },
    characters: isDigits && !signed ? DIGITS : source.isVerbatim ? facts.characters : undefined,
    signed,
  };
  return [source, piece];
}

function checkColumn({ field, source, path, codec }: Piece, sql: string, { columns }: Table): void {
  const column = columns.named.find((each) => each.field === field && !each.map);
  const problem = `${sql} cannot be undone`;
  if (source !== 'value')
    throw new ConfigError(
      `${problem}, and no column can keep a field that is not in the value; derive a part from it instead`,
    );
  if (!column) {
    const family = columns.places()[0]!.family.toString();
    throw new ConfigError(
      `${problem}, so reads could not tell ${field}; keep it in a column too, with \`columns: { ${field}: '${family}:${field}' }\``,
    );
  }
  if (
    typeName(column.encoding.codec.type) !== typeName(codec.type) ||
    column.path.join('.') !== path.join('.')
  ) {
    throw new ConfigError(
      `${problem}, so it is read from its column, which needs the same \`from\` and the same \`type\`, ${typeName(codec.type)}`,
    );
  }
}

function checkRoundTrip(
  sql: string,
  value: Value,
  stored: Value,
  undo: (stored: Value) => Value,
  codec: Codec,
): void {
  const isSame = (back: Value): boolean => back === value || codec.encode(back).equals(codec.encode(value));
  if (unlessRefused(() => isSame(undo(stored)))) return;
  throw new DataError(
    'key',
    `${sql} makes ${showValue(stored)} of ${showValue(value)}, which could not be read back`,
  );
}
