import { DataError } from '../../common/errors.js';
import { showValue } from '../../values/text.js';
import { getField, isRecord, MAX_NESTING, tooDeep, type Value } from '../../values/value.js';
import { under, unknownField } from '../faults.js';
import { WireOutput } from '../wire-output.js';
import { COUNTED, GROUP_END, GROUP_START, type ProtoField, type ProtoMessage } from './message.js';

const output = new WireOutput();

/** A null or absent field is left out; a field that the schema lacks is refused. */
export function encodeProtobuf(message: ProtoMessage, value: Value, prefix?: Buffer): Buffer {
  output.length = 0;
  if (prefix) output.raw(prefix);
  writeMessage(message, value, 0);
  return output.finish();
}

function writeMessage(message: ProtoMessage, given: Value, depth: number): void {
  if (depth >= MAX_NESTING) throw tooDeep();
  const record = message.wellKnown ? message.wellKnown.write(given) : given;
  if (!isRecord(record)) throw misfit(given, `message ${message.name}`);
  let present = 0;
  let oneofs: Set<string> | undefined;
  for (const field of message.fields) {
    const value = getField(record, field.name) ?? null;
    try {
      if (value === null && field.label === 'required') throw misfit(value, 'field, which is required');
      if (value === null) continue;
      if (field.oneof !== undefined) {
        if ((oneofs ??= new Set()).has(field.oneof))
          throw misfit(value, `oneof ${field.oneof}, which is set`);
        oneofs.add(field.oneof);
      }
      writeField(field, value, depth + 1);
      present++;
    } catch (error) {
      throw under(field.name, error);
    }
  }
  for (const name in record) if (record[name] != null) present--;
  if (present !== 0) throw unknownField(record, message.fields, `the Protobuf message ${message.name}`);
}

function writeField(field: ProtoField, value: Value, depth: number): void {
  if (field.label === 'map') {
    if (!isRecord(value)) throw misfit(value, 'map');
    for (const [key, item] of Object.entries(value)) writeOne(field, { key, value: item }, depth);
  } else if (field.label !== 'repeated') {
    writeOne(field, value, depth);
  } else if (!Array.isArray(value)) {
    throw misfit(value, 'repeated field');
  } else if (value.includes(null) && field.type.shape.kind !== 'unknown') {
    throw misfit(null, 'repeated field');
  } else if (field.packed && field.type.kind === 'scalar' && value.length > 0) {
    writeTag(field, COUNTED);
    const start = output.beginCounted();
    for (const item of value) field.type.write(output, item);
    output.endCounted(start);
  } else {
    for (const item of value) writeOne(field, item, depth);
  }
}

function writeOne(field: ProtoField, value: Value, depth: number): void {
  const { type, wireType } = field;
  writeTag(field, wireType);
  if (type.kind === 'scalar') {
    type.write(output, value);
  } else if (wireType === GROUP_START) {
    writeMessage(type, value, depth);
    writeTag(field, GROUP_END);
  } else {
    const start = output.beginCounted();
    writeMessage(type, value, depth);
    output.endCounted(start);
  }
}

function writeTag({ number }: ProtoField, wireType: number): void {
  output.varint(number * 8 + wireType, 0);
}

function misfit(value: Value, what: string): DataError {
  return new DataError('value', `${showValue(value)} does not fit the Protobuf ${what}`);
}
