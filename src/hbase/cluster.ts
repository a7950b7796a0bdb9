import { setMaxListeners } from 'node:events';
import { messageOf } from '../common/errors.js';
import { type Logger, silentLogger } from '../common/logger.js';
import type { RetryOptions } from '../common/waiting.js';
import { Attempts } from './attempts.js';
import { Capabilities } from './capabilities.js';
import { Locator } from './locate/locator.js';
import { Meta } from './locate/meta.js';
import { Registry } from './locate/registry.js';
import { loadSite, type Site } from './locate/site.js';
import type { CallOptions, Reply } from './rpc/connection.js';
import { CallError } from './rpc/exceptions.js';
import type { Method } from './rpc/proto.js';
import { Transport } from './rpc/transport.js';
import type { HBaseSettings } from './settings.js';
import { canonicalTableName } from './table-name.js';
import type { HBaseObserver, Region } from './types.js';

export interface ClientOptions {
  log?: Logger | undefined;
  observer?: HBaseObserver | undefined;
}

/** One attempt at a call. */
export type Call = <Request, Response>(
  method: Method<Request, Response>,
  request: Request,
  options?: Partial<CallOptions>,
) => Promise<Reply<Response>>;

/** Routes calls to the server of a region or to the master, and repeats them through an outage. */
export class Cluster {
  readonly locator: Locator;
  readonly meta: Meta;
  readonly capabilities: Capabilities;
  readonly observer: HBaseObserver;
  readonly log: Logger;
  private readonly transport: Transport;
  private readonly registry: Registry;
  private loadedSite: Promise<Site> | undefined;

  constructor(
    readonly settings: HBaseSettings,
    { log = silentLogger, observer = {} }: ClientOptions = {},
  ) {
    this.log = log;
    this.observer = observer;
    this.transport = new Transport(settings, async () => (await this.site()).security, observer);
    this.registry = new Registry(settings, () => this.site(), this.transport);
    this.meta = new Meta(this.registry, this.transport, settings.requestTimeout);
    this.locator = new Locator(this.meta);
    this.capabilities = new Capabilities(this, this.transport);
  }

  site(): Promise<Site> {
    return (this.loadedSite ??= loadSite(this.settings));
  }

  attempts({ signal, giveUpAfterMs, watcher }: RetryOptions, table?: string): Attempts {
    const { zookeeper, bootstrap, siteXml, requestTimeout } = this.settings;
    // Every call under way listens to it.
    if (signal) setMaxListeners(0, signal);
    return new Attempts({
      signal,
      giveUpAfterMs,
      watcher,
      requestTimeoutMs: requestTimeout,
      cluster: zookeeper ?? bootstrap?.join() ?? siteXml!,
      closed: this.transport.closed,
      describeLookup: () => this.describeLookup(table),
      onRetry: (cause, error) => {
        this.observer.retry?.({ cause, table });
        this.log.debug({ table, cause, error: messageOf(error) }, 'trying HBase again');
      },
    });
  }

  /** Repeats `work`, which must be safe to repeat, until it succeeds or the time to retry runs out. */
  async retrying<T>(
    retry: RetryOptions,
    table: string | undefined,
    work: (attempts: Attempts) => Promise<T>,
  ): Promise<T> {
    const attempts = this.attempts(retry, table);
    try {
      for (;;) {
        retry.signal?.throwIfAborted();
        try {
          return await work(attempts);
        } catch (error) {
          await attempts.pause(error);
        }
      }
    } finally {
      attempts.end();
    }
  }

  /** Repeats `work` on whichever region holds `key` at the time. */
  async onRegion<T>(
    tableName: string,
    key: Buffer,
    retry: RetryOptions,
    work: (region: Region, call: Call) => Promise<T>,
  ): Promise<T> {
    const table = canonicalTableName(tableName);
    return this.retrying(retry, table, async (attempts) => {
      const region = await attempts.within(this.locator.regionOf(table, key));
      return work(region, (method, request, options) =>
        this.callRegion(region, method, request, { ...attempts.callOptions, ...options }),
      );
    });
  }

  /** One attempt on a region's server. A failure corrects the cache. */
  async callRegion<Request, Response>(
    region: Region,
    method: Method<Request, Response>,
    request: Request,
    options: Partial<CallOptions> = {},
  ): Promise<Reply<Response>> {
    try {
      const timeoutMs = options.timeoutMs ?? this.settings.requestTimeout;
      const purpose = options.purpose ?? (() => `a ${method.name} call on ${describeRegions([region])}`);
      return await this.transport.call(region.server, method, request, { ...options, timeoutMs, purpose });
    } catch (error) {
      this.invalidate(region, error);
      throw error;
    }
  }

  /** Forgets the locations that an error puts in doubt. */
  invalidate(region: Region, error: unknown): void {
    if (!(error instanceof CallError)) return;
    if (error.remedy === 'relocate') this.locator.forget(region);
    if (error.remedy !== 'reconnect') return;
    this.locator.forgetServer(region.server);
    this.registry.forget(region.server);
  }

  /** Repeats a call on whichever master is active at the time. */
  callMaster<Request, Response>(
    method: Method<Request, Response>,
    request: Request,
    retry: RetryOptions = {},
  ): Promise<Response> {
    return this.retrying(retry, undefined, async (attempts) => {
      const master = await attempts.within(this.registry.find('master'), () =>
        this.registry.describeSearch('master'),
      );
      try {
        return (await this.transport.call(master, method, request, attempts.callOptions)).response;
      } catch (error) {
        if (error instanceof CallError) this.registry.forget(master);
        throw error;
      }
    });
  }

  /** Every region of a table in order, fresh from hbase:meta, once each has a server. */
  async regions(tableName: string, retry: RetryOptions = {}): Promise<Region[]> {
    const table = canonicalTableName(tableName);
    return this.retrying(retry, table, (attempts) => attempts.within(this.locator.regions(table)));
  }

  close(): void {
    this.transport.close();
  }

  private describeLookup(table: string | undefined): string {
    const server = this.registry.cached('meta');
    if (!server) return this.registry.describeSearch('meta');
    return `region server ${server.name} to look up table ${table} in hbase:meta`;
  }
}

/** For messages. The regions are of one table. */
export function describeRegions([first, ...others]: readonly Region[]): string {
  const more = others.length > 0 ? ` and ${others.length} more` : '';
  return `region ${first!.encodedName}${more} of table ${first!.table}`;
}
