import { shortestFloat } from '../../values/float.js';
import { countJsonValues } from '../../values/json.js';
import { setField, type Value, type ValueRecord } from '../../values/value.js';
import { under, undecodable } from '../faults.js';
import { OBJECT_SURCHARGE } from '../limits.js';
import { WireInput } from '../wire-input.js';
import type { AvroNode, AvroRecord, AvroUnion } from './node.js';

// avsc only checks schemas. Its reader replaces bytes that are not UTF-8, takes an int that is too wide, lets
// five bytes become millions of values, and does not say in which field a message is wrong.

/** The one datum that fills `bytes` from `start`. Bytes in it are views of `bytes`. */
export function decodeAvro(node: AvroNode, bytes: Buffer, start = 0): Value {
  const input = new WireInput(bytes, start);
  const value = readAvro(node, input);
  const left = input.end - input.at;
  if (left > 0) throw undecodable(`${left === 1 ? '1 byte is' : `${left} bytes are`} left after the value`);
  return value;
}

/** The next datum of `input`. */
export function readAvro(node: AvroNode, input: WireInput): Value {
  const wire = readWire(node, input);
  if (!node.logical) return wire;
  // JSON inside a string shares the message's limit.
  input.count(
    node.logical.name === 'json-text'
      ? (1 + OBJECT_SURCHARGE) * countJsonValues(wire as string)
      : OBJECT_SURCHARGE,
  );
  return node.logical.read(wire);
}

function readWire(node: AvroNode, input: WireInput): Value {
  switch (node.kind) {
    case 'string':
      return input.text(input.int());
    case 'long':
      return input.long();
    case 'int':
      return input.int();
    case 'union':
      return readUnion(node, input);
    case 'null':
      return null;
    case 'double':
      return input.bytes.readDoubleLE(input.take(8));
    case 'float':
      return shortestFloat(input.bytes.readFloatLE(input.take(4)));
    case 'boolean':
      return pick([false, true], input.bytes[input.take(1)]!, 'a boolean');
    case 'bytes':
      return input.slice(input.int());
    case 'fixed':
      return input.slice(node.size);
    case 'enum':
      return pick(node.symbols, input.int(), `the enum ${node.name}`);
    case 'record':
      return readRecord(node, input);
    case 'array': {
      const items: Value[] = [];
      readBlocks(input, () => items.push(readUnder(items.length, node.items, input)));
      return items;
    }
    case 'map': {
      const entries: ValueRecord = {};
      readBlocks(input, () => {
        input.count(OBJECT_SURCHARGE);
        const key = input.text(input.int());
        setField(entries, key, readUnder(key, node.values, input));
      });
      return entries;
    }
  }
}

function pick<T>(choices: readonly T[], index: number, what: string): T {
  if (index < 0 || index >= choices.length) throw undecodable(`${what} has no choice number ${index}`);
  return choices[index]!;
}

function readUnder(step: string | number, node: AvroNode, input: WireInput): Value {
  try {
    return readAvro(node, input);
  } catch (error) {
    throw under(step, error);
  }
}

function readUnion({ branches, shape }: AvroUnion, input: WireInput): Value {
  const branch = pick(branches, input.int(), 'the union');
  if (shape.kind === 'scalar' && shape !== branch.shape) {
    if (branch.kind === 'int') return BigInt(input.int());
    if (branch.kind === 'float') return input.bytes.readFloatLE(input.take(4));
  }
  return readAvro(branch, input);
}

function readRecord({ fields }: AvroRecord, input: WireInput): ValueRecord {
  const record: ValueRecord = {};
  input.enter();
  input.count(fields.length);
  for (const { name, node } of fields) setField(record, name, readUnder(name, node, input));
  input.leave();
  return record;
}

function readBlocks(input: WireInput, readItem: () => void): void {
  input.enter();
  for (let count; (count = input.int()) !== 0;) {
    const size = count < 0 ? input.int() : undefined;
    const start = input.at;
    input.count(Math.abs(count));
    for (let left = Math.abs(count); left > 0; left--) readItem();
    if (size !== undefined && size !== input.at - start) {
      throw undecodable(`a block of ${input.at - start} bytes claims ${size}`);
    }
  }
  input.leave();
}
