import { ConfigError } from '../common/errors.js';
import { loadAvroSchema } from '../formats/avro/schema.js';
import type { Shape } from '../values/shape.js';
import type { Spelling } from '../values/spelling/spelling.js';
import { parseType, typeName, TYPES, type ValueType } from '../values/types.js';
import type { Codec } from './codecs/codec.js';
import { avroCodec, codecFor, refusingCodec, shaped, typeOfShape, type UserCoders } from './codecs/coders.js';
import { spelled } from './codecs/spelled.js';
import type { ColumnDefinition } from './definition.js';

/** How one field's values become bytes. */
export interface Encoding {
  /** The codec for reading, and for writing unless a message's schema decides. */
  readonly codec: Codec;
  /** Whether the mapping decides the type. */
  readonly typed: boolean;
  /** The codec for a value of which a message's schema says this. */
  codecOf(shape: Shape | undefined): Codec;
}

type Declared = Pick<ColumnDefinition, 'type' | 'coder' | 'avro' | 'codec'>;

const SOLE_TYPES = new Map<string, ValueType>([
  ['phoenix-date', TYPES.timestamp],
  ['ordered-copy', TYPES.bytes],
]);

/** Chooses codecs: a declared type wins, then the mapping's schema, then the message's, then text. */
export class Encodings {
  private readonly byType = new Map<string, Codec>();

  constructor(
    private readonly tableCoder: string,
    private readonly own: UserCoders,
    readonly spelling?: Spelling,
  ) {}

  of(declared: Declared, schema?: Shape): Encoding {
    const coder = declared.coder ?? this.tableCoder;
    const fixed = this.fixed(declared, coder, schema);
    const codec = fixed && spelled(fixed, this.spelling);
    if (codec) return { codec, typed: true, codecOf: () => codec };
    const text = codecFor(coder, undefined, this.own);
    return { codec: text, typed: false, codecOf: (shape) => this.fromMessage(coder, shape) ?? text };
  }

  private fixed({ type, avro, codec }: Declared, coder: string, schema?: Shape): Codec | undefined {
    if (codec) return codec;
    if (avro !== undefined) return avroCodec(loadAvroSchema(avro));
    if (type !== undefined) return codecFor(coder, parseType(type), this.own);
    const given = typeOfShape(schema);
    const user = this.own.get(coder);
    if (user) return codecFor(coder, user.type === undefined ? given : undefined, this.own);
    if (!given) return SOLE_TYPES.has(coder) ? codecFor(coder, SOLE_TYPES.get(coder)) : undefined;
    const typed = codecFor(coder, given, this.own);
    return schema!.kind === 'scalar' ? typed : shaped(typed, schema!);
  }

  private fromMessage(coder: string, shape: Shape | undefined): Codec | undefined {
    const type = typeOfShape(shape);
    if (!type) return undefined;
    const name = `${coder} ${typeName(type)}`;
    let codec = this.byType.get(name);
    if (codec) return codec;
    try {
      codec = spelled(codecFor(coder, type), this.spelling);
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      codec = refusingCodec(coder, type, `${error.message}; give the field a type or another coder`);
    }
    this.byType.set(name, codec);
    return codec;
  }
}
