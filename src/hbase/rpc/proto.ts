import { DELIMITED, ProtocolError, tagOf, VARINT, WireReader, WireWriter } from './wire.js';

// Declares proto2 messages by the fields that we use, and infers their TypeScript types:
//   const Range = message({ from: [1, required(int64)], labels: [2, repeated(string)] });
// An absent field differs from a zero, so nothing has a default. 64-bit numbers are bigints.

interface Type<Out = unknown, In = never> {
  readonly wireType: number;
  readonly label?: 'required' | 'repeated';
  read(reader: WireReader): Out;
  write(writer: WireWriter, value: In): unknown;
}

type Fields = Record<string, readonly [number, Type]>;

export type Output<T extends Type> = ReturnType<T['read']>;
export type Input<T extends Type> = Parameters<T['write']>[1];

type Decoded<F extends Fields> = {
  -readonly [K in keyof F]: F[K][1] extends { label: 'repeated' }
    ? Output<F[K][1]>[]
    : F[K][1] extends { label: 'required' }
      ? Output<F[K][1]>
      : Output<F[K][1]> | undefined;
};

type Encodable<F extends Fields> = {
  [K in keyof F]?:
    (F[K][1] extends { label: 'repeated' } ? readonly Input<F[K][1]>[] : Input<F[K][1]>) | undefined;
};

export interface Message<Out = unknown, In = never> extends Type<Out, In> {
  encode(value: In): Buffer;
  /** Byte fields are views of `bytes`. */
  decode(bytes: Buffer): Out;
}

/** Also for `uint32` below 2^31, and for enums. */
export const int32: Type<number, number> = {
  wireType: VARINT,
  read: (reader) => reader.varint() | 0,
  write: (writer, value) => (value < 0 ? writer.varint64(BigInt(value)) : writer.varint(value)),
};

/** Also for `uint64`, which Java reads as signed too. */
export const int64: Type<bigint, bigint> = {
  wireType: VARINT,
  read: (reader) => reader.varint64(),
  write: (writer, value) => writer.varint64(value),
};

export const bool: Type<boolean, boolean> = {
  wireType: VARINT,
  read: (reader) => reader.varint() !== 0,
  write: (writer, value) => writer.varint(value ? 1 : 0),
};

/** Also for a message that is encoded or decoded by other means. */
export const bytes: Type<Buffer, Uint8Array | string> = {
  wireType: DELIMITED,
  read: (reader) => reader.delimited(),
  write: (writer, value) => writer.delimited(typeof value === 'string' ? Buffer.from(value) : value),
};

export const string: Type<string, string> = { ...bytes, read: (reader) => reader.delimited().toString() };

/** Decoding fails without it. */
export const required = <T extends Type>(type: T): T & { label: 'required' } => ({
  ...type,
  label: 'required',
});

export const repeated = <T extends Type>(type: T): T & { label: 'repeated' } => ({
  ...type,
  label: 'repeated',
});

export function message<const F extends Fields>(fields: F): Message<Decoded<F>, Encodable<F>> {
  const declared = Object.entries(fields).map(([name, [number, type]]) => ({ name, number, type }));
  const byNumber = new Map(declared.map((field) => [field.number, field]));

  const encode = (value: Encodable<F>): Buffer => {
    const writer = new WireWriter();
    for (const { name, number, type } of declared) {
      const given = value[name];
      if (given === undefined) continue;
      for (const item of (type.label === 'repeated' ? given : [given]) as never[]) {
        type.write(writer.varint(tagOf(number, type.wireType)), item);
      }
    }
    return writer.finish();
  };

  const readUntil = (reader: WireReader, end: number): Decoded<F> => {
    const value: Record<string, unknown> = {};
    for (const { name, type } of declared) value[name] = type.label === 'repeated' ? [] : undefined;
    while (reader.before(end)) {
      const tag = reader.varint();
      const field = byNumber.get(tag >>> 3);
      if (!field) reader.skip(tag);
      else if (field.type.label === 'repeated')
        readItems(reader, tag, field.type, value[field.name] as unknown[]);
      else value[field.name] = readOne(reader, tag, field.type);
    }
    for (const { name, type } of declared) {
      if (type.label === 'required' && value[name] === undefined) {
        throw new ProtocolError(`a message lacks its ${name}`);
      }
    }
    return value as Decoded<F>;
  };

  return {
    wireType: DELIMITED,
    read: (reader) => readUntil(reader, reader.endOfDelimited()),
    write: (writer, value) => writer.delimited(encode(value)),
    encode,
    decode: (buffer) => readUntil(new WireReader(buffer), buffer.length),
  };
}

function readOne(reader: WireReader, tag: number, type: Type): unknown {
  if ((tag & 7) !== type.wireType) throw new ProtocolError(`field ${tag >>> 3} has the wrong wire type`);
  return type.read(reader);
}

/** About what an item of a repeated field takes on the heap. */
const NUMBER_BYTES = 16;
const OBJECT_BYTES = 512;

function readItems(reader: WireReader, tag: number, type: Type, items: unknown[]): void {
  const packed = type.wireType === VARINT && (tag & 7) === DELIMITED;
  if (!packed) {
    reader.countValue(type.wireType === VARINT ? NUMBER_BYTES : OBJECT_BYTES);
    return void items.push(readOne(reader, tag, type));
  }
  for (const end = reader.endOfDelimited(); reader.before(end);) {
    reader.countValue(NUMBER_BYTES);
    items.push(type.read(reader));
  }
}

export type Service = 'ClientService' | 'MasterService' | 'AdminService' | 'ClientMetaService';

export interface Method<Request, Response> {
  readonly service: Service;
  /** Case matters. */
  readonly name: string;
  readonly request: { encode(value: Request): Buffer };
  readonly response: { decode(bytes: Buffer): Response };
}

export function method<const Q extends Fields, const R extends Fields>(
  service: Service,
  name: string,
  request: Q,
  response: R,
): Method<Encodable<Q>, Decoded<R>> {
  return { service, name, request: message(request), response: message(response) };
}
