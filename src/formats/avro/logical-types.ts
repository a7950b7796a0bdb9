import { DataError } from '../../common/errors.js';
import { convert } from '../../values/convert.js';
import { parseJson, stringifyJson } from '../../values/json.js';
import { showValue } from '../../values/text.js';
import { TYPES } from '../../values/types.js';
import { Decimal, isRecord, type Value, type ValueRecord } from '../../values/value.js';
import { undecodable } from '../faults.js';
import {
  connectLogical,
  DATE,
  decimal,
  type Logical,
  local,
  logical,
  narrowInt,
  scalar,
  time,
  timestamp,
  UUID,
} from '../logical.js';
import { WireInput } from '../wire-input.js';
import { WireOutput } from '../wire-output.js';

const DURATION_PARTS = ['months', 'days', 'milliseconds'];

/** Three unsigned little-endian 32-bit counts. */
const DURATION: Logical = {
  name: 'duration',
  shape: { kind: 'record', fields: new Map(DURATION_PARTS.map((part) => [part, scalar('long')])) },
  read: (bytes) =>
    Object.fromEntries(
      DURATION_PARTS.map((part, i) => [part, BigInt((bytes as Buffer).readUInt32LE(4 * i))]),
    ),
  write(value) {
    const bytes = Buffer.alloc(12);
    DURATION_PARTS.forEach((part, i) => {
      const count = isRecord(value) ? Number(convert(value[part], TYPES.long) ?? -1) : -1;
      if (count >>> 0 !== count) {
        throw new DataError('value', `${showValue(value)} is not a duration of ${DURATION_PARTS.join(', ')}`);
      }
      bytes.writeUInt32LE(count, 4 * i);
    });
    return bytes;
  },
};

const digits = new WireOutput();

/** Bytes that hold, in Avro's own encoding, the unscaled integer's bytes and then the scale. */
const BIG_DECIMAL = logical<Buffer, Decimal>(
  'scaled-decimal',
  TYPES.decimal,
  (bytes) => {
    const input = new WireInput(bytes);
    const value = Decimal.fromUnscaledBytes(input.slice(input.int()), input.int());
    if (input.at < input.end) throw undecodable('a big-decimal has bytes after its scale');
    return value;
  },
  (value) => {
    const unscaled = value.unscaledBytes();
    digits.int(unscaled.length);
    digits.raw(unscaled);
    digits.int(value.scale);
    return digits.finish();
  },
);

const UUID_BYTES = logical<Buffer, string>(
  'uuid-bytes',
  TYPES.uuid,
  (bytes) => convert(bytes, TYPES.uuid),
  (text) => Buffer.from(text.replaceAll('-', ''), 'hex'),
);

/** Our own name, for a field of the type `json`. Other readers see its text. */
const JSON_TEXT = logical<string, Value>('json-text', TYPES.json, parseJson, stringifyJson);

/** By wire type and `logicalType`. */
const AVRO_TYPES = new Map<string, Logical>([
  ['int date', DATE],
  ['int time-millis', time(3)],
  ['long time-micros', time(6)],
  ['long timestamp-millis', timestamp(3)],
  ['long timestamp-micros', timestamp(6)],
  ['long timestamp-nanos', timestamp(9)],
  ['long local-timestamp-millis', local(timestamp(3))],
  ['long local-timestamp-micros', local(timestamp(6))],
  ['long local-timestamp-nanos', local(timestamp(9))],
  ['string uuid', UUID],
  ['string json', JSON_TEXT],
  ['fixed(16) uuid', UUID_BYTES],
  ['fixed(12) duration', DURATION],
  ['bytes big-decimal', BIG_DECIMAL],
]);

/** As Avro prescribes, a logical type that is unknown or ill-formed leaves the wire type as it is. */
export function avroLogical(wire: string, attributes: ValueRecord): Logical | undefined {
  const { logicalType, size, precision, scale = 0, 'connect.type': connectType } = attributes;
  // Connect's converter makes up a precision of 64 for a decimal that has none, so its own word comes first.
  const connect = connectLogical(wire, attributes['connect.name'], {
    scale,
    ...(attributes['connect.parameters'] as object),
  });
  if (connect) return connect;
  if (wire === 'int' && connectType === 'int8') return narrowInt('byte');
  if (wire === 'int' && connectType === 'int16') return narrowInt('short');
  if (typeof logicalType !== 'string') return undefined;
  if (logicalType === 'decimal' && (wire === 'bytes' || wire === 'fixed')) {
    const valid = typeof precision === 'number' && typeof scale === 'number';
    return valid && precision >= Math.max(scale, 1) && scale >= 0 ? decimal(precision, scale) : undefined;
  }
  return AVRO_TYPES.get(`${wire === 'fixed' ? `fixed(${size as number})` : wire} ${logicalType}`);
}
