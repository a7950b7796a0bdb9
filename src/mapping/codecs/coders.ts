import { NO_BYTES } from '../../common/bytes.js';
import { ConfigError, DataError } from '../../common/errors.js';
import { suggest } from '../../common/suggest.js';
import type { AvroNode } from '../../formats/avro/node.js';
import { decodeAvro } from '../../formats/avro/reader.js';
import { encodeAvro } from '../../formats/avro/writer.js';
import { conform } from '../../values/conform.js';
import type { Shape } from '../../values/shape.js';
import { TYPES, type ValueType } from '../../values/types.js';
import type { Value } from '../../values/value.js';
import type { Codec, UserCoder } from './codec.js';
import { hiveBinaryWire, hiveTextWire } from './hive.js';
import { orderedCopyWire, orderedWire } from './ordered.js';
import { phoenixDateWire, phoenixWire } from './phoenix.js';
import { bytesWire, flinkWire } from './plain.js';
import { textWire } from './strings.js';
import { userCodec } from './user.js';
import { codecOf, type Wire } from './wire.js';

const WIRES = new Map<string, (type: ValueType) => Wire>([
  ['bytes', bytesWire],
  ['text', textWire],
  ['phoenix', phoenixWire],
  ['phoenix-date', phoenixDateWire],
  ['ordered', orderedWire],
  ['ordered-copy', orderedCopyWire],
  ['flink', flinkWire],
  ['hive-text', hiveTextWire],
  ['hive-binary', hiveBinaryWire],
]);

export type UserCoders = ReadonlyMap<string, UserCoder>;

export const NO_USER_CODERS: UserCoders = new Map();

/** A user's `text` or `bytes` would silently take over every field and map key that has that coder by default. */
export function refuseBuiltInNames(own: UserCoders): void {
  const taken = [...own.keys()].find((name) => WIRES.has(name) || name === 'avro');
  if (taken) throw new ConfigError(`"${taken}" is a built-in coder; give yours another name`);
}

export function isTextCoder(coder: string): boolean {
  return coder === 'text' || coder === 'hive-text';
}

/** Without a type, values are stored as text. A type that the coder lacks is a `ConfigError`. */
export function codecFor(coder: string, type: ValueType | undefined, own = NO_USER_CODERS): Codec {
  const user = own.get(coder);
  if (user) return userCodec(coder, user, type);
  const wireOf = WIRES.get(coder);
  if (!wireOf) {
    throw new ConfigError(
      `there is no coder "${coder}"; ${suggest(coder, [...WIRES.keys(), ...own.keys()])}`,
    );
  }
  const codec = codecOf(coder, type ?? TYPES.string, wireOf(type ?? TYPES.string));
  if (type || codec.layout !== 'utf8' || isTextCoder(coder)) return codec;
  // An untyped cell that is not UTF-8 reads as bytes, and those must be written back as they were.
  return { ...codec, encode: (value) => (Buffer.isBuffer(value) ? value : codec.encode(value)) };
}

/** Arrays, maps and records are `json`. */
export function typeOfShape(shape: Shape | undefined): ValueType | undefined {
  if (!shape || shape.kind === 'unknown') return undefined;
  return shape.kind === 'scalar' ? shape.type : TYPES.json;
}

/** A `json` codec that gives the values inside the types that the shape has for them. */
export function shaped(codec: Codec, shape: Shape): Codec {
  return {
    ...codec,
    shape,
    encode: (value) => codec.encode(conform(value as Value, shape)),
    decode: (bytes, start, end) => conform(codec.decode(bytes, start, end), shape),
  };
}

/** One bare datum, as SHC stores it. */
export function avroCodec(node: AvroNode): Codec {
  return {
    coder: 'avro',
    type: typeOfShape(node.shape) ?? TYPES.json,
    shape: node.shape,
    order: 'none',
    nullBytes: NO_BYTES,
    encode: (value) => encodeAvro(node, value as Value),
    decode: (bytes, start, end) =>
      start === end ? null : decodeAvro(node, Buffer.from(bytes.subarray(start, end))),
  };
}

/** Stands in where a message's schema has a type that the coder lacks, which makes only that message bad. */
export function refusingCodec(coder: string, type: ValueType, reason: string): Codec {
  const refuse = (): never => {
    throw new DataError('value', reason);
  };
  return { coder, type, order: 'none', nullBytes: NO_BYTES, encode: refuse, decode: refuse };
}
