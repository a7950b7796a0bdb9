import avsc from 'avsc';

const BIG_LONG = avsc.types.LongType.__with({
  fromBuffer: (bytes) => bytes.readBigInt64LE(),
  toBuffer(long) {
    const bytes = Buffer.alloc(8);
    bytes.writeBigInt64LE(long);
    return bytes;
  },
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value) => typeof value === 'bigint',
  compare: (a, b) => Number(a > b) - Number(a < b),
});

/** avsc's reader and writer, with longs as bigints: its own are wrong beyond 2^52. */
export function avscType(schema: string | object, wrapUnions: boolean | 'auto' = 'auto'): avsc.Type {
  const typeHook = (part) => (part === 'long' || part?.type === 'long' ? BIG_LONG : undefined);
  const parsed = typeof schema === 'string' && /^\s*[{["]/.test(schema) ? JSON.parse(schema) : schema;
  return avsc.Type.forSchema(parsed, { typeHook, wrapUnions });
}

/** The schema of a record, from the type of each field. */
export function avroRecord(name: string, fields: Record<string, unknown>) {
  return { type: 'record', name, fields: Object.entries(fields).map(([name, type]) => ({ name, type })) };
}
