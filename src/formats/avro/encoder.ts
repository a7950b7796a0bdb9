import { DataError } from '../../common/errors.js';
import type { RetryOptions } from '../../common/waiting.js';
import { TYPES } from '../../values/types.js';
import type { ValueRecord } from '../../values/value.js';
import { MAX_DERIVED_FIELDS } from '../limits.js';
import { RegisteredEncoder } from '../registry/registered-encoder.js';
import type { SchemaRegistry } from '../registry/registry.js';
import type { Encoder, OutputField } from '../types.js';
import { deriveAvroSchema } from './derive.js';
import type { AvroNode } from './node.js';
import { parseAvroSchema } from './schema.js';
import { encodeAvro } from './writer.js';

export function registeredAvroEncoder(
  registry: SchemaRegistry,
  subject: string,
  text: string,
  node: AvroNode,
): Encoder {
  return new RegisteredEncoder(
    (retry) => registry.register(subject, { type: 'AVRO', text }, retry),
    (record, prefix) => encodeAvro(node, record, prefix),
  );
}

/** Derives its schema from the fields. If rows can have further ones, each new field makes a new version. */
export class DerivedAvroEncoder implements Encoder {
  private readonly names: Set<string>;
  private current: Encoder;

  constructor(
    private readonly registry: SchemaRegistry,
    private readonly subject: string,
    private fields: readonly OutputField[],
    private readonly open: boolean,
  ) {
    this.names = new Set(fields.map(({ name }) => name));
    this.current = this.derive();
  }

  prepare(retry?: RetryOptions): Promise<void> {
    return this.current.prepare(retry);
  }

  encode(record: ValueRecord, retry?: RetryOptions): Buffer | Promise<Buffer> {
    if (this.open) for (const name in record) if (!this.names.has(name)) this.widen(record);
    return this.current.encode(record, retry);
  }

  private widen(record: ValueRecord): void {
    const added = Object.keys(record).filter((name) => !this.names.has(name));
    if (this.names.size + added.length > MAX_DERIVED_FIELDS) {
      throw new DataError(
        'too-large',
        `the table's rows have more than ${MAX_DERIVED_FIELDS} different columns, too many for an Avro record; read the family as a map field, or write JSON`,
      );
    }
    for (const name of added) this.names.add(name);
    this.fields = [...this.fields, ...added.map((name) => ({ name, type: TYPES.string }))];
    this.current = this.derive();
  }

  private derive(): Encoder {
    const text = deriveAvroSchema(this.subject, this.fields);
    return registeredAvroEncoder(this.registry, this.subject, text, parseAvroSchema(text));
  }
}
