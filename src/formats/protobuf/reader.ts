import { toText } from '../../values/text.js';
import { Decimal, setField, type Value, type ValueRecord } from '../../values/value.js';
import { under, undecodable } from '../faults.js';
import { OBJECT_SURCHARGE } from '../limits.js';
import { WireInput } from '../wire-input.js';
import {
  COUNTED,
  FIXED_32,
  FIXED_64,
  GROUP_END,
  GROUP_START,
  type ProtoField,
  type ProtoMessage,
  VARINT,
} from './message.js';
import { readLength } from './scalars.js';

// protobufjs only parses schemas. Its reader cuts an int that is too wide, and silently drops a field of the
// wrong wire type, so that a message of another schema would be stored as zeros.

/** What was read for each field. A nested message stays slots to the end, since a second one merges into it. */
type Slots = (Value | Slots | undefined)[];

const NO_FIELDS: ProtoMessage['byNumber'] = new Map();

/** The message that fills `bytes` from `start`. Fields that the schema does not know are passed over. */
export function decodeProtobuf(message: ProtoMessage, bytes: Buffer, start = 0): Value {
  return valueOf(message, readFields(message, new WireInput(bytes, start), []));
}

/** To the end of the input, or else of the group with that number. */
function readFields(
  message: ProtoMessage | undefined,
  input: WireInput,
  slots: Slots,
  group?: number,
): Slots {
  const { byNumber = NO_FIELDS, fields = [] } = message ?? {};
  input.enter();
  input.count(fields.length);
  while (group !== undefined || input.at < input.end) {
    const tag = input.varint();
    if (typeof tag === 'bigint' || tag < 8 || tag >= 2 ** 32)
      throw undecodable('a field has no valid number');
    const [number, wireType] = [tag >>> 3, tag & 7];
    if (wireType === GROUP_END && number === group) break;
    const field = byNumber.get(number);
    try {
      if (!field) skip(input, number, wireType);
      else readField(field, wireType, input, slots);
    } catch (error) {
      throw under(field?.name ?? number, error);
    }
    if (field?.oneof === undefined) continue;
    for (const other of fields)
      if (other.oneof === field.oneof && other !== field) slots[other.index] = undefined;
  }
  input.leave();
  return slots;
}

function readField(field: ProtoField, wireType: number, input: WireInput, slots: Slots): void {
  const { index, type, label } = field;
  const many = label === 'repeated' || label === 'map' ? ((slots[index] ??= []) as Slots) : undefined;
  // An unsigned 64-bit number is a decimal. Messages and bytes add their surcharge as they are read.
  const cost = type.kind === 'scalar' && type.zero instanceof Decimal ? 1 + OBJECT_SURCHARGE : 1;
  if (wireType === field.wireType) {
    input.count(cost);
    if (many) many.push(readOne(field, input, undefined));
    else slots[index] = readOne(field, input, slots[index] as Slots | undefined);
  } else if (many && wireType === COUNTED && type.kind === 'scalar') {
    const outerEnd = narrow(input);
    for (; input.at < input.end; input.count(cost)) many.push(type.read(input));
    input.end = outerEnd;
  } else {
    throw undecodable(`it has wire type ${wireType}, where the schema's type has ${field.wireType}`);
  }
}

function readOne(
  { type, wireType, number }: ProtoField,
  input: WireInput,
  earlier: Slots = [],
): Value | Slots {
  if (type.kind === 'scalar') return type.read(input);
  if (wireType === GROUP_START) return readFields(type, input, earlier, number);
  const outerEnd = narrow(input);
  readFields(type, input, earlier);
  input.end = outerEnd;
  return earlier;
}

/** Ends the input where the counted bytes that come next end, and gives the end that it had. */
function narrow(input: WireInput): number {
  const { end } = input;
  const start = input.take(readLength(input));
  [input.at, input.end] = [start, input.at];
  return end;
}

function skip(input: WireInput, number: number, wireType: number): void {
  if (wireType === VARINT) input.varint();
  else if (wireType === COUNTED) input.take(readLength(input));
  else if (wireType === FIXED_32 || wireType === FIXED_64) input.take(wireType === FIXED_32 ? 4 : 8);
  else if (wireType === GROUP_START) readFields(undefined, input, [], number);
  else throw undecodable(`wire type ${wireType} is out of place`);
}

function valueOf(message: ProtoMessage, slots: Slots): Value {
  const record: ValueRecord = {};
  for (const field of message.fields) {
    try {
      setField(record, field.name, fieldValue(field, slots[field.index]));
    } catch (error) {
      throw under(field.name, error);
    }
  }
  return message.wellKnown ? message.wellKnown.read(record) : record;
}

function fieldValue({ type, label }: ProtoField, slot: Slots[number]): Value {
  if (label === 'required' && slot === undefined) throw undecodable('the required field is missing');
  if (type.kind === 'scalar') {
    return (
      (slot as Value | undefined) ?? (label === 'repeated' ? [] : label === 'implicit' ? type.zero : null)
    );
  }
  if (label !== 'repeated' && label !== 'map')
    return slot === undefined ? null : valueOf(type, slot as Slots);
  const items = ((slot ?? []) as Slots[]).map((item) => valueOf(type, item));
  if (label === 'repeated') return items;
  const entries: ValueRecord = {};
  for (const { key, value } of items as ValueRecord[]) setField(entries, toText(key), value!);
  return entries;
}
