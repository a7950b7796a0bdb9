import type { RetryOptions } from '../../common/waiting.js';
import { decodeUtf8 } from '../../values/text.js';
import { unreadableWithFile, unreadableWithId } from '../misframed.js';
import { type Frame, readId } from '../registry/dialect.js';
import type { SchemaRegistry } from '../registry/registry.js';
import { SchemaCache } from '../registry/schema-cache.js';
import type { Role } from '../settings.js';
import { type AvroLocator, type Decoded, type Decoder, type Headers, NO_HEADERS } from '../types.js';
import type { AvroNode } from './node.js';
import { decodeAvro } from './reader.js';
import { loadAvroSchema, parseAvroSchema } from './schema.js';

export function plainAvroDecoder(schemaFile: string, role: Role): Decoder {
  const node = loadAvroSchema(schemaFile);
  const { shape } = node;
  const avro = {
    datumStart: 0,
    idHeaders: [],
    locate(_bytes: Buffer, start: number): AvroNode {
      avro.datumStart = start;
      return node;
    },
  };
  const decode = (bytes: Buffer): Decoded => {
    try {
      return { value: decodeAvro(node, bytes), shape };
    } catch (error) {
      const source = { role, format: 'Avro', schemaFile };
      throw unreadableWithFile(error, bytes, source, (start) => decodeAvro(node, bytes, start));
    }
  };
  return { decode, shape, avro };
}

/** Reads each message with the schema that it was written with, so versions can be mixed freely. */
export class FramedAvroDecoder implements Decoder, AvroLocator {
  readonly avro: AvroLocator = this;
  readonly idHeaders: readonly string[];
  datumStart = 0;
  private readonly schemas: SchemaCache<AvroNode>;

  constructor(
    private readonly registry: SchemaRegistry,
    private readonly role: Role,
  ) {
    this.idHeaders = registry.dialect.idHeaders(role);
    this.schemas = new SchemaCache(registry, role, 'Avro', ({ text, dependencies }) =>
      parseAvroSchema(
        text,
        dependencies.map((dependency) => dependency.text),
      ),
    );
  }

  decode(bytes: Buffer, headers = NO_HEADERS, retry?: RetryOptions): Decoded | Promise<Decoded> {
    return this.schemas.use(bytes, headers, retry, (node, frame) => this.read(node, bytes, frame));
  }

  locate(bytes: Buffer, start: number, end: number, headers?: Headers): AvroNode | undefined {
    const { dialect } = this.registry;
    let node;
    if (headers?.length) {
      const frame = dialect.frame(bytes.subarray(start, end), headers, this.role);
      this.datumStart = start + (frame?.start ?? 0);
      node = frame && this.schemas.cached(frame.id);
    } else {
      const width = start < end ? dialect.idWidthAfter(bytes[start]!) : 0;
      this.datumStart = start + 1 + width;
      node = this.schemas.cached(readId(bytes, start + 1, end, width));
    }
    return node && !this.isBare(node) ? node : undefined;
  }

  private read(node: AvroNode, bytes: Buffer, { id, start, bareKinds }: Frame): Decoded {
    try {
      if (!this.isBare(node, bareKinds)) return { value: decodeAvro(node, bytes, start), shape: node.shape };
      const wire = node.kind === 'string' ? decodeUtf8(bytes, start) : bytes.subarray(start);
      return { value: node.logical ? node.logical.read(wire) : wire, shape: node.shape };
    } catch (error) {
      throw unreadableWithId(error, this.role, id);
    }
  }

  private isBare({ kind }: AvroNode, bareKinds = this.registry.dialect.bareKinds): boolean {
    return kind !== 'record' && bareKinds.includes(kind);
  }
}
