import { isUtf8 } from 'node:buffer';
import { DataError } from '../../common/errors.js';
import { parseJson, stringifyJson } from '../../values/json.js';
import { UNKNOWN_SHAPE } from '../../values/shape.js';
import { isRecord, type Value } from '../../values/value.js';
import { undecodable } from '../faults.js';
import { MAX_CACHED_SCHEMA_TEXT, remember } from '../limits.js';
import type { Dialect } from '../registry/dialect.js';
import type { Role } from '../settings.js';
import { type Decoded, type Decoder, NO_HEADERS } from '../types.js';
import { compileConnectSchema, type ConnectSchema, isConnectSchema } from './connect-schema.js';

// Kafka Connect writes {"schema":{...},"payload":...}, and the schema is most of each message.
const BEFORE_SCHEMA = '{"schema":';
const BEFORE_PAYLOAD = ',"payload":';
const OPEN_BRACE = 0x7b;

/** Plain JSON, JSON in Connect's envelope, and an object behind a registry's prefix, told apart by each message. */
export class JsonDecoder implements Decoder {
  readonly json = true;
  /** By their compact text. */
  private readonly schemas = new Map<string, ConnectSchema>();
  private cachedCharacters = 0;

  constructor(
    private readonly role: Role,
    private readonly dialect: Dialect,
  ) {}

  decode(bytes: Buffer): Decoded {
    const text = this.textOf(bytes);
    return this.withKnownSchema(text) ?? this.unwrap(parseJson(text));
  }

  private textOf(bytes: Buffer): string {
    // No JSON text starts with a marker byte. A JSON Schema adds nothing to the values, so it is not fetched.
    const start =
      bytes[0] === OPEN_BRACE ? 0 : (this.dialect.frame(bytes, NO_HEADERS, this.role)?.start ?? 0);
    if (start > 0 && bytes[start] !== OPEN_BRACE) {
      throw undecodable(
        `the ${this.role} is not JSON, and begins as if framed for a schema registry; if so, set ${this.role}.format to avro or protobuf`,
      );
    }
    if (!isUtf8(bytes.subarray(start)))
      throw undecodable(`the ${this.role} is not JSON: it is not UTF-8 text`);
    const text = bytes.toString('utf8', start);
    return text.startsWith('\ufeff') ? text.slice(1) : text;
  }

  /** Spares parsing a schema that was seen before. Anything out of the ordinary is left to `unwrap`. */
  private withKnownSchema(text: string): Decoded | undefined {
    if (!text.startsWith(BEFORE_SCHEMA) || !text.endsWith('}')) return undefined;
    const schemaEnd = text.indexOf(BEFORE_PAYLOAD);
    const schema = this.schemas.get(text.slice(BEFORE_SCHEMA.length, schemaEnd));
    if (!schema || schemaEnd < 0) return undefined;
    let payload;
    try {
      payload = parseJson(text.slice(schemaEnd + BEFORE_PAYLOAD.length, -1));
    } catch (error) {
      if (error instanceof DataError) return undefined;
      throw error;
    }
    return { value: schema.read(payload), shape: schema.shape };
  }

  private unwrap(value: Value): Decoded {
    if (!isRecord(value) || value.payload === undefined || Object.keys(value).length !== 2) {
      return { value, shape: UNKNOWN_SHAPE };
    }
    if (value.schema === null) return { value: value.payload, shape: UNKNOWN_SHAPE };
    if (!isConnectSchema(value.schema)) return { value, shape: UNKNOWN_SHAPE };
    const text = stringifyJson(value.schema);
    const schema = this.schemas.get(text) ?? this.compile(text, value.schema);
    return { value: schema.read(value.payload), shape: schema.shape };
  }

  private compile(text: string, json: Value): ConnectSchema {
    if ((this.cachedCharacters += text.length) > MAX_CACHED_SCHEMA_TEXT) {
      this.schemas.clear();
      this.cachedCharacters = text.length;
    }
    return remember(this.schemas, text, compileConnectSchema(json));
  }
}
