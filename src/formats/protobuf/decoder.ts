import { ConfigError } from '../../common/errors.js';
import type { RetryOptions } from '../../common/waiting.js';
import { undecodable } from '../faults.js';
import { remember } from '../limits.js';
import { unreadableWithFile, unreadableWithId } from '../misframed.js';
import type { Frame } from '../registry/dialect.js';
import type { SchemaRegistry } from '../registry/registry.js';
import { SchemaCache } from '../registry/schema-cache.js';
import type { Role } from '../settings.js';
import { type Decoded, type Decoder, type Headers, NO_HEADERS } from '../types.js';
import { type MessageChoice, readChoice } from './choice.js';
import type { ProtoMessage } from './message.js';
import { decodeProtobuf } from './reader.js';
import { loadProtoMessage, ProtoSchema } from './schema.js';

export function plainProtobufDecoder(
  schemaFile: string,
  messageType: string | undefined,
  role: Role,
): Decoder {
  const { message } = loadProtoMessage(schemaFile, messageType);
  const { shape } = message;
  const decode = (bytes: Buffer): Decoded => {
    try {
      return { value: decodeProtobuf(message, bytes), shape };
    } catch (error) {
      throw unreadableWithFile(error, bytes, { role, format: 'Protobuf', schemaFile }, (start) =>
        decodeProtobuf(
          message,
          bytes,
          readChoice('confluent', bytes, { id: 0, start }, NO_HEADERS, role).start,
        ),
      );
    }
  };
  return { decode, shape };
}

interface Compiled {
  schema: ProtoSchema;
  messages: Map<string, ProtoMessage>;
}

export class FramedProtobufDecoder implements Decoder {
  private readonly schemas: SchemaCache<Compiled>;

  constructor(
    private readonly registry: SchemaRegistry,
    private readonly role: Role,
  ) {
    this.schemas = new SchemaCache(registry, role, 'Protobuf', ({ text, dependencies }) => ({
      schema: new ProtoSchema(text, (wanted) => dependencies.find(({ name }) => name === wanted)?.text),
      messages: new Map(),
    }));
  }

  decode(bytes: Buffer, headers = NO_HEADERS, retry?: RetryOptions): Decoded | Promise<Decoded> {
    return this.schemas.use(bytes, headers, retry, (schema, frame) =>
      this.read(schema, bytes, frame, headers),
    );
  }

  private read(compiled: Compiled, bytes: Buffer, frame: Frame, headers: Headers): Decoded {
    try {
      const { choice, start } = readChoice(this.registry.settings.framing, bytes, frame, headers, this.role);
      const message = chosen(compiled, choice);
      return { value: decodeProtobuf(message, bytes, start), shape: message.shape };
    } catch (error) {
      throw unreadableWithId(
        error instanceof ConfigError ? undecodable(error.message) : error,
        this.role,
        frame.id,
      );
    }
  }
}

function chosen({ schema, messages }: Compiled, choice: MessageChoice): ProtoMessage {
  const key = String(choice);
  return (
    messages.get(key) ??
    remember(messages, key, schema.message(Array.isArray(choice) ? choice : schema.pathOf(choice)))
  );
}
