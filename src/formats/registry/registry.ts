import { SetupError } from '../../common/errors.js';
import { DEFAULT_GIVE_UP_MS, type RetryOptions, waitOut } from '../../common/waiting.js';
import { MAX_REFERENCES } from '../limits.js';
import type { RegistrySettings } from '../settings.js';
import { Apicurio } from './apicurio.js';
import { cloudera } from './cloudera.js';
import { confluent } from './confluent.js';
import { type Dialect, type NewSchema, type Reference, type SchemaId, UNUSED_ID } from './dialect.js';
import { RegistryHttp } from './http.js';

export interface SchemaSource {
  text: string;
  /** What it refers to, directly or not: each once, and before the schemas that use it. */
  dependencies: { name: string; text: string }[];
}

/** Lets a last attempt find the true cause, rather than end for lack of time. */
const SHORTEST_ATTEMPT_MS = 500;

/** A schema registry of any vendor. It waits out outages, and holds nothing that needs closing. */
export class SchemaRegistry {
  readonly dialect: Dialect;

  constructor(readonly settings: RegistrySettings) {
    const { framing } = settings;
    this.dialect = framing === 'apicurio' ? new Apicurio(settings) : { confluent, cloudera }[framing];
  }

  /** Rejects unless the address is that of such a registry, and our credentials are accepted. */
  async check(retry?: RetryOptions): Promise<void> {
    await this.call((http) => this.dialect.fetch(http, UNUSED_ID), retry);
  }

  /** `undefined` when the registry has no such schema. */
  async fetch(id: SchemaId, retry?: RetryOptions): Promise<SchemaSource | undefined> {
    const root = await this.call((http) => this.dialect.fetch(http, id), retry);
    if (!root) return undefined;
    const dependencies: SchemaSource['dependencies'] = [];
    const seen = new Set<string>();
    const follow = async (references: Reference[]): Promise<void> => {
      for (const reference of references) {
        // Of two versions under one name, the first counts, as it did for the producer.
        if (seen.has(reference.name)) continue;
        seen.add(reference.name);
        const stored = await this.call(async (http) => {
          const lack = seen.size > MAX_REFERENCES ? `more than ${MAX_REFERENCES} others` : undefined;
          const found = lack ? undefined : await this.dialect.fetchReference(http, reference);
          if (found) return found;
          throw new SetupError(
            `schema ${id} in ${http.name} refers to ${lack ?? `${reference.path}, which is not there; restore it`}`,
          );
        }, retry);
        await follow(stored.references);
        dependencies.push({ name: reference.name, text: stored.text });
      }
    };
    await follow(root.references);
    return { text: root.text, dependencies };
  }

  /** Registers a schema, unless it is there already, and gives the prefix of messages that use it. */
  async register(subject: string, schema: NewSchema, retry?: RetryOptions): Promise<Buffer> {
    return this.dialect.prefix(
      await this.call((http) => this.dialect.register(http, subject, schema), retry),
    );
  }

  private call<T>(work: (http: RegistryHttp) => Promise<T>, retry: RetryOptions = {}): Promise<T> {
    const deadline = performance.now() + (retry.giveUpAfterMs ?? DEFAULT_GIVE_UP_MS);
    return waitOut(async () => {
      const leftMs = Math.max(deadline - performance.now(), SHORTEST_ATTEMPT_MS);
      const attempt = new AbortController();
      const end = (): void => attempt.abort();
      const timer = setTimeout(end, Math.min(this.settings.requestTimeout, leftMs));
      retry.signal?.addEventListener('abort', end);
      try {
        return await work(new RegistryHttp(this.settings, this.dialect.defaultPath, attempt.signal));
      } finally {
        clearTimeout(timer);
        retry.signal?.removeEventListener('abort', end);
      }
    }, retry);
  }
}
