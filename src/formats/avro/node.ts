import type { Shape } from '../../values/shape.js';
import type { Logical } from '../logical.js';

// An Avro schema as plain data. A named type is one node wherever it is used, so a recursive schema is cyclic.
//
//   int, long, enum    zigzag varint            float, double   little-endian IEEE 754
//   bytes, string      long length, the bytes   fixed           `size` bytes
//   boolean            one byte, 0 or 1         null            nothing
//   record             its fields in order      union           long index, that branch
//   array, map         blocks of items (a map's: string, value), each led by a long count, and ended by count 0;
//                      a negative count is followed by the block's long size

export type AvroNode = AvroPrimitive | AvroFixed | AvroEnum | AvroRecord | AvroArray | AvroMap | AvroUnion;

interface Common {
  /** What the reader makes of it. A union of null and one type has that type's shape. */
  readonly shape: Shape;
  /** Without one, the value is what the wire holds. With one, the shape gives scale and unit. */
  readonly logical: Logical | undefined;
}

export interface AvroPrimitive extends Common {
  readonly kind: 'null' | 'boolean' | 'int' | 'long' | 'float' | 'double' | 'bytes' | 'string';
}

export interface AvroFixed extends Common {
  readonly kind: 'fixed';
  readonly name: string;
  readonly size: number;
}

interface AvroEnum extends Common {
  readonly kind: 'enum';
  readonly name: string;
  readonly symbols: readonly string[];
}

export interface AvroField {
  /** The name in values. It differs from the schema's for a name that Avro does not allow. */
  readonly name: string;
  readonly node: AvroNode;
  /** Its names in earlier versions of the schema. */
  readonly aliases: readonly string[];
  /** The default, encoded; none for one that does not fit the type. */
  readonly defaultBytes: Buffer | undefined;
}

export interface AvroRecord extends Common {
  readonly kind: 'record';
  readonly name: string;
  readonly fields: readonly AvroField[];
}

interface AvroArray extends Common {
  readonly kind: 'array';
  readonly items: AvroNode;
}

interface AvroMap extends Common {
  readonly kind: 'map';
  readonly values: AvroNode;
}

export interface AvroUnion extends Common {
  readonly kind: 'union';
  readonly branches: readonly AvroNode[];
}
