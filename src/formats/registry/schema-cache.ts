import { printable } from '../../common/bytes.js';
import { DataError, messageOf, OutageError } from '../../common/errors.js';
import { Backoff, type RetryOptions } from '../../common/waiting.js';
import { remember } from '../limits.js';
import type { Role } from '../settings.js';
import type { Headers } from '../types.js';
import type { Frame, SchemaId } from './dialect.js';
import type { SchemaRegistry, SchemaSource } from './registry.js';

/** Spares the registry a request for each message of a bad run, yet soon sees a schema that was restored. */
const BELIEVE_UNKNOWN_MS = 2_000;

/** Messages that are not framed at all show a new id each. After this many in a row, the sink stops waiting. */
const MOST_WAITS_IN_VAIN = 3;
/** It waits again once no unknown id has come for this long. */
const QUIET_MS = 60_000;

/** The schemas that one decoder's messages have named, each compiled once. */
export class SchemaCache<Compiled> {
  private readonly compiled = new Map<SchemaId, Compiled>();
  private readonly refused = new Map<SchemaId, { until: number; error: DataError }>();
  private waitsInVain = 0;
  private lastUnknownAt = -Infinity;

  constructor(
    readonly registry: SchemaRegistry,
    private readonly role: Role,
    private readonly format: 'Avro' | 'Protobuf',
    private readonly compile: (source: SchemaSource) => Compiled,
  ) {}

  cached(id: SchemaId): Compiled | undefined {
    return this.compiled.get(id);
  }

  /** Calls `read` with the message's schema: at once if that is cached. */
  use<T>(
    bytes: Buffer,
    headers: Headers,
    retry: RetryOptions | undefined,
    read: (schema: Compiled, frame: Frame) => T,
  ): T | Promise<T> {
    const frame = this.registry.dialect.frame(bytes, headers, this.role);
    if (!frame) throw this.unframed(bytes);
    const schema = this.compiled.get(frame.id);
    if (schema) return read(schema, frame);
    const refusal = this.refused.get(frame.id);
    if (refusal && performance.now() < refusal.until) throw refusal.error;
    return this.fetch(frame.id, retry).then((fetched) => read(fetched, frame));
  }

  private async fetch(id: SchemaId, retry?: RetryOptions): Promise<Compiled> {
    const source = (await this.registry.fetch(id, retry)) ?? (await this.waitForReplica(id, retry));
    if (!source) {
      throw this.refuse(
        id,
        `the registry has no schema ${id}: the ${this.role} was written with another registry or framing, or is not framed at all (${this.plainRemedy()})`,
      );
    }
    try {
      // Another fetch may have finished first, and one schema must keep one shape.
      return this.compiled.get(id) ?? remember(this.compiled, id, this.compile(source));
    } catch (error) {
      throw this.refuse(
        id,
        `schema ${id} of the registry cannot be used as ${this.format}: ${messageOf(error)}`,
      );
    }
  }

  /** A replica that lags denies a new schema. Only a pipeline waits, since a command makes no dead letter. */
  private async waitForReplica(id: SchemaId, retry?: RetryOptions): Promise<SchemaSource | undefined> {
    if (performance.now() - this.lastUnknownAt > QUIET_MS) this.waitsInVain = 0;
    this.lastUnknownAt = performance.now();
    const hopeless = this.refused.has(id) || this.waitsInVain >= MOST_WAITS_IN_VAIN;
    if (retry?.giveUpAfterMs !== Infinity || hopeless) return undefined;
    const lagging = new OutageError(`the schema registry does not know schema ${id} yet`);
    const backoff = new Backoff({ ...retry, giveUpAfterMs: this.registry.settings.replicaLag });
    try {
      for (;;) {
        await backoff.pause(lagging);
        const source = await this.registry.fetch(id, retry);
        if (!source) continue;
        this.waitsInVain = 0;
        return source;
      }
    } catch (error) {
      if (error !== lagging) throw error;
      this.waitsInVain++;
      this.lastUnknownAt = performance.now();
      return undefined;
    } finally {
      backoff.end();
    }
  }

  private refuse(id: SchemaId, reason: string): DataError {
    const error = new DataError('undecodable', reason);
    remember(this.refused, id, { until: performance.now() + BELIEVE_UNKNOWN_MS, error });
    return error;
  }

  private unframed(bytes: Buffer): DataError {
    const start = bytes.length === 0 ? 'it is empty' : `it begins "${printable(bytes.subarray(0, 8))}"`;
    return new DataError(
      'undecodable',
      `the ${this.role} is not framed: it has no ${this.registry.settings.framing} schema id in a prefix or a header (${start}); ${this.plainRemedy()}, and for another registry's framing set schemaRegistry.framing`,
    );
  }

  private plainRemedy(): string {
    return `for plain ${this.format} set ${this.role}.schemaFile`;
  }
}
