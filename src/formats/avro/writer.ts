import { DataError } from '../../common/errors.js';
import { convert } from '../../values/convert.js';
import { shortestFloat } from '../../values/float.js';
import { showValue } from '../../values/text.js';
import { TYPES } from '../../values/types.js';
import {
  CalendarDate,
  Decimal,
  getField,
  isRecord,
  JsonNumber,
  MAX_NESTING,
  TimeOfDay,
  Timestamp,
  tooDeep,
  type Value,
} from '../../values/value.js';
import { under, unknownField } from '../faults.js';
import { MAX_VALUES, tooMany } from '../limits.js';
import { WireOutput } from '../wire-output.js';
import type { AvroField, AvroFixed, AvroNode, AvroRecord, AvroUnion } from './node.js';

/**
 * Writes values exactly or refuses them. A value is converted to its type as a mapping would convert it, and
 * finds its own branch of a union, which avsc's writer must be told.
 */
class AvroWriter {
  private readonly output = new WireOutput();
  /** Counts abandoned attempts at a union's branch too, which bounds the search. */
  private values = 0;
  /** While a union's branch is tried for taking a value as it is. */
  private unconverted = false;

  /** With `defaults`, values are in the form of a schema's defaults: as on the wire, with bytes as Latin-1. */
  constructor(private readonly defaults = false) {}

  encode(node: AvroNode, value: Value, prefix?: Buffer): Buffer {
    this.output.length = 0;
    this.values = 0;
    if (prefix) this.output.raw(prefix);
    this.write(node, value, 0);
    return this.output.finish();
  }

  private write(node: AvroNode, given: Value, depth: number): void {
    const { output } = this;
    if (++this.values > MAX_VALUES) throw tooMany();
    if (node.kind === 'union') return this.union(node, given, depth);
    if ((given === null) !== (node.kind === 'null')) throw mismatch(given, node);
    if (this.unconverted && fitOf(node, given) <= 1) throw mismatch(given, node);
    const value = node.logical && !this.defaults ? node.logical.write(given) : given;
    switch (node.kind) {
      case 'null':
        return;
      case 'string':
        return output.countedUtf8(
          typeof value === 'string' ? value : (convert(value, TYPES.string) as string),
        );
      case 'long':
        return output.long(isLong(value) ? value : (convert(value, TYPES.long) as bigint));
      case 'int':
        return output.int(convert(value, TYPES.int) as number);
      case 'boolean':
        return output.byte(convert(value, TYPES.boolean) ? 1 : 0);
      case 'double':
        output.reserve(8);
        output.at = output.bytes.writeDoubleLE(convert(value, TYPES.double) as number, output.at);
        return;
      case 'float':
        output.reserve(4);
        output.at = output.bytes.writeFloatLE(convert(value, TYPES.float) as number, output.at);
        return;
      case 'bytes': {
        const bytes = this.bytesOf(value);
        output.int(bytes.length);
        return output.raw(bytes);
      }
      case 'fixed':
        return this.fixed(node, this.bytesOf(value), given);
      case 'enum':
        if (!node.symbols.includes(value as string)) throw mismatch(value, node);
        return output.int(node.symbols.indexOf(value as string));
      case 'record':
        return this.record(node, value, depth);
      case 'array':
        if (!Array.isArray(value)) throw mismatch(value, node);
        return this.block([...value.entries()], node.items, depth);
      case 'map':
        if (!isRecord(value)) throw mismatch(value, node);
        return this.block(Object.entries(value), node.values, depth);
    }
  }

  private bytesOf(value: Value): Buffer {
    if (this.defaults && typeof value === 'string') return Buffer.from(value, 'latin1');
    return convert(value, TYPES.bytes) as Buffer;
  }

  private fixed(node: AvroFixed, bytes: Buffer, given: Value): void {
    const padding = node.size - bytes.length;
    if (padding < 0 || (padding > 0 && node.logical?.name !== 'decimal')) throw mismatch(given, node);
    for (let i = 0; i < padding; i++) this.output.byte(bytes[0]! < 0x80 ? 0 : 0xff);
    this.output.raw(bytes);
  }

  private record(record: AvroRecord, value: Value, depth: number): void {
    if (!isRecord(value)) throw mismatch(value, record);
    if (depth >= MAX_NESTING) throw tooDeep();
    const { fields } = record;
    // Rows nearly always have the schema's order, and a loop over their keys spares looking each one up.
    let next = 0;
    let unplaced = 0;
    for (const name in value) {
      const member = value[name];
      if (unplaced === 0 && next < fields.length && fields[next]!.name === name) {
        this.field(fields[next++]!, member, depth);
      } else if (member != null) unplaced++;
    }
    for (; next < fields.length; next++) {
      const member = getField(value, fields[next]!.name);
      if (member != null) unplaced--;
      this.field(fields[next]!, member, depth);
    }
    if (unplaced !== 0) throw unknownField(value, fields, `the Avro record ${record.name}`);
  }

  private field(field: AvroField, member: Value | undefined, depth: number): void {
    const fallback = member === undefined || (member === null && !takesNull(field.node));
    const defaultBytes = fallback && !this.defaults ? field.defaultBytes : undefined;
    if (defaultBytes) this.output.raw(defaultBytes);
    else this.writeUnder(field.name, field.node, member ?? null, depth + 1);
  }

  private block(entries: [string | number, Value][], node: AvroNode, depth: number): void {
    if (depth >= MAX_NESTING) throw tooDeep();
    if (entries.length > 0) this.output.int(entries.length);
    for (const [key, value] of entries) {
      if (typeof key === 'string') this.output.countedUtf8(key);
      this.writeUnder(key, node, value ?? null, depth + 1);
    }
    this.output.byte(0);
  }

  private writeUnder(step: string | number, node: AvroNode, value: Value, depth: number): void {
    try {
      this.write(node, value, depth);
    } catch (error) {
      throw under(step, error);
    }
  }

  private union(union: AvroUnion, value: Value, depth: number): void {
    const { branches } = union;
    if (branches.length === 2 && (branches[0]!.kind === 'null' || branches[1]!.kind === 'null')) {
      const index = (branches[0]!.kind === 'null') === (value === null) ? 0 : 1;
      this.output.int(index);
      return this.write(branches[index]!, value, depth);
    }
    const ranked = branches
      .map((branch, index) => ({ branch, index, fit: fitOf(branch, value) }))
      .filter(({ fit }) => fit > 0)
      .sort((a, b) => b.fit - a.fit);
    // Converting comes last, since nearly anything converts to a string.
    for (const unconverted of this.unconverted ? [true] : [true, false]) {
      if (ranked.some(({ branch, index }) => this.attempt(index, branch, value, depth, unconverted))) return;
    }
    throw mismatch(value, union);
  }

  private attempt(
    index: number,
    branch: AvroNode,
    value: Value,
    depth: number,
    unconverted: boolean,
  ): boolean {
    const [length, before] = [this.output.length, this.unconverted];
    this.unconverted = unconverted;
    try {
      this.output.int(index);
      this.write(branch, value, depth);
      return true;
    } catch (error) {
      if (!(error instanceof DataError) || error.fault === 'too-large') throw error;
      this.output.length = length;
      return false;
    } finally {
      this.unconverted = before;
    }
  }
}

const valueWriter = new AvroWriter();
const defaultWriter = new AvroWriter(true);

/** One bare datum. An absent field takes its default, or null; a field that the schema lacks is refused. */
export function encodeAvro(node: AvroNode, value: Value, prefix?: Buffer): Buffer {
  return valueWriter.encode(node, value, prefix);
}

export function encodeDefault(node: AvroNode, json: Value): Buffer {
  return defaultWriter.encode(node, json);
}

function isLong(value: Value): value is bigint {
  return typeof value === 'bigint' && BigInt.asIntN(64, value) === value;
}

function takesNull(node: AvroNode): boolean {
  return node.kind === 'union' ? node.branches.some(takesNull) : node.kind === 'null';
}

/** 2 for a branch whose reader gives such values, 1 for one that may take it converted, and otherwise 0. */
function fitOf({ kind, shape }: AvroNode, value: Value): number {
  if (value === null || kind === 'null') return value === null && kind === 'null' ? 2 : 0;
  if (shape.kind !== 'scalar') {
    if (shape.kind === 'array') return Array.isArray(value) ? 2 : 0;
    if (!isRecord(value)) return 0;
    if (shape.kind !== 'record') return 2;
    // A record that takes the value only by adding fields or dropping nulls is second best.
    const names = Object.keys(value);
    return names.length === shape.fields.size && names.every((name) => shape.fields.has(name)) ? 2 : 1;
  }
  const type = shape.type.kind;
  if (typeof value === 'number') {
    if (type === 'float')
      return Object.is(shortestFloat(value), value) || Math.fround(value) === value ? 1.5 : 0;
    if (type === 'double' || (['int', 'short', 'byte'].includes(type) && !Object.is(value, -0))) return 2;
  }
  if (typeof value === 'bigint' && type === 'long') return 2;
  if (typeof value === 'number' || typeof value === 'bigint' || value instanceof JsonNumber) {
    return ['int', 'long', 'double', 'float', 'decimal'].includes(type) ? 1 : 0;
  }
  if (typeof value === 'string') return type === 'string' || type === 'uuid' ? 2 : 1;
  return type === kindOf(value) ? 2 : 0;
}

function kindOf(value: Value): string {
  if (Buffer.isBuffer(value)) return 'bytes';
  if (value instanceof Decimal) return 'decimal';
  if (value instanceof CalendarDate) return 'date';
  if (value instanceof TimeOfDay) return 'time';
  return value instanceof Timestamp || value instanceof Date ? 'timestamp' : typeof value;
}

function mismatch(value: Value, node: AvroNode): DataError {
  const what = value === null ? 'a null or missing value' : showValue(value);
  return new DataError('value', `${what} does not fit the Avro ${describe(node)}`);
}

function describe(node: AvroNode): string {
  if (node.kind === 'union') return `union of ${node.branches.map(describe).join(', ')}`;
  return 'name' in node ? `${node.kind} ${node.name}` : node.kind;
}
