import type { IncomingMessage, RequestOptions } from 'node:http';
import { ConfigError, KafkaHBaseError, messageOf, OutageError, SetupError } from '../../common/errors.js';
import { readTextFile } from '../../common/text-file.js';
import { tlsConnectOptions, tlsRefusal } from '../../security/tls.js';
import { countJsonValues } from '../../values/json.js';
import { MAX_TEXT_VALUES } from '../../values/value.js';
import { MAX_SCHEMA_BYTES } from '../limits.js';
import type { RegistrySettings } from '../settings.js';

export interface Answer {
  status: number;
  text: string;
  /** The members of a JSON object; none for any other body. */
  fields: Record<string, unknown>;
}

export interface Upload {
  body: string;
  headers: Record<string, string>;
}

const QUOTED_CHARACTERS = 400;

/** One attempt at a registry. Requests are rare, so each has its own connection and nothing stays open. */
export class RegistryHttp {
  readonly name: string;
  private readonly base: string;
  /** What we have sent as credentials, which a careless server may repeat in its errors. */
  private secrets: string[] = [];

  constructor(
    private readonly settings: RegistrySettings,
    defaultPath: string,
    private readonly signal: AbortSignal,
  ) {
    const { origin, pathname } = new URL(settings.url);
    this.base = origin + (pathname.replace(/\/+$/, '') || defaultPath);
    this.name = `the schema registry at ${this.base}`;
  }

  /** Throws for an outage and for refused credentials, and returns every other answer. */
  async request(path: string, upload?: Upload): Promise<Answer> {
    const { signal } = this;
    const answer = await this.exchange(new URL(this.base + path), upload).catch((error: unknown) => {
      // A token or certificate file may be missing for a moment while it is rotated.
      if (error instanceof ConfigError) throw new SetupError(error.message, { cause: error });
      if (error instanceof KafkaHBaseError) throw error;
      const cause = signal.aborted
        ? 'no answer in time'
        : messageOf(error) || (error as { code?: string }).code;
      throw (
        tlsRefusal(error, this.name) ??
        new OutageError(`cannot reach ${this.name} (${cause}); check that it runs, and schemaRegistry.url`)
      );
    });
    const { status } = answer;
    if (status === 401 || status === 403) {
      const what = this.secrets.length > 0 ? 'refused our credentials' : 'wants credentials';
      throw new SetupError(
        `${this.name} ${what} for ${path} (HTTP ${status}); check schemaRegistry.username and password, or token`,
      );
    }
    if (status >= 500 || status === 408 || status === 429) {
      throw new OutageError(`${this.name} cannot serve now (${this.quote(answer)})`);
    }
    return answer;
  }

  /** For an answer that no registry of the configured kind would give. */
  unexpected(path: string, answer: Answer): SetupError {
    return new SetupError(
      `${this.name} did not answer ${path} as a ${this.settings.framing} registry does (${this.quote(answer)}); check schemaRegistry.url and framing`,
    );
  }

  quote({ status, text, fields }: Answer): string {
    const { message = fields.responseMessage ?? fields.title } = fields;
    let said = typeof message === 'string' ? message : text;
    for (const secret of this.secrets) said = said.replaceAll(secret, '***');
    said = said
      .slice(0, QUOTED_CHARACTERS)
      .replace(/[\s\p{Cc}]+/gu, ' ')
      .trim();
    return said ? `HTTP ${status}: ${said}` : `HTTP ${status}`;
  }

  private async exchange(url: URL, upload: Upload | undefined): Promise<Answer> {
    const { tls } = this.settings;
    const { request } = await (url.protocol === 'https:' ? import('node:https') : import('node:http'));
    const options: RequestOptions = {
      ...(tls && tlsConnectOptions(tls, url.hostname)),
      method: upload ? 'POST' : 'GET',
      headers: { accept: 'application/json, */*', ...this.authorization(), ...upload?.headers },
      agent: false,
      signal: this.signal,
    };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request(url, options, resolve).on('error', reject).end(upload?.body);
    });
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of response as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      if ((size += chunk.length) <= MAX_SCHEMA_BYTES) continue;
      throw new SetupError(`${this.name} sent more than ${MAX_SCHEMA_BYTES} bytes for ${url.pathname}`);
    }
    const text = Buffer.concat(chunks).toString();
    return { status: response.statusCode!, text, fields: fieldsOf(text) };
  }

  private authorization(): { authorization?: string } {
    const { username, password = '', tokenFile } = this.settings;
    const token = (tokenFile === undefined ? this.settings.token : readTextFile(tokenFile))?.trim();
    if (token !== undefined) {
      if (!/^[!-~]+$/.test(token)) {
        throw new SetupError(`the token for ${this.name} is empty, or has a space or line break inside`);
      }
      this.secrets = [token];
      return { authorization: `Bearer ${token}` };
    }
    if (username === undefined) return {};
    const encoded = Buffer.from(`${username}:${password}`).toString('base64');
    this.secrets = [encoded, password].filter(Boolean);
    return { authorization: `Basic ${encoded}` };
  }
}

export function fieldsOf(text: string): Record<string, unknown> {
  if (countJsonValues(text) > MAX_TEXT_VALUES) return {};
  try {
    const parsed: unknown = JSON.parse(text);
    return typeof parsed === 'object' && parsed !== null ? (parsed as Record<string, unknown>) : {};
  } catch {
    return {};
  }
}
