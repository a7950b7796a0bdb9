import { type Address, formatAddress } from '../../common/address.js';
import { KafkaHBaseError, messageOf, OutageError, SetupError } from '../../common/errors.js';
import { abortable, type OutageWatcher, sleep, watched } from '../../common/waiting.js';
import { tlsRefusal } from '../../security/tls.js';
import { logIn } from '../sasl/login.js';
import type { KafkaSettings } from '../settings.js';
import { Channel } from './channel.js';
import { type ApiName, APIS, type Request, type Response } from './messages.js';
import type { Throttles } from './throttles.js';

/** Leaves time to try another broker before a one-shot command gives up. */
const OPEN_TIMEOUT_MS = 4_000;
/** A SASL session is renewed when this much of it has passed. */
const RENEWAL_POINT = 0.75;
/** A broker closes a connection that logs in again sooner. */
const SHORTEST_SESSION_MS = 1_000;

export interface CallOptions {
  /** Is told that we wait for the answer. */
  watcher?: OutageWatcher;
  /** How long the broker may rightly keep the request. */
  holdMs?: number;
  maxVersion?: number;
}

/**
 * A connection to one broker: it agrees on request versions, logs in, and obeys the broker's quotas. Its first
 * failure is final, and every error that leaves it is one of ours.
 */
export class Connection {
  readonly opened: Promise<void>;
  /** `host:port`. */
  readonly broker: string;
  private readonly channel: Channel;
  private versions = new Map<number, { oldest: number; newest: number }>();
  private renewAt = Infinity;
  private renewing: Promise<void> | undefined;

  constructor(
    private readonly address: Address,
    private readonly settings: KafkaSettings,
    private readonly throttles: Throttles,
  ) {
    this.broker = formatAddress(address);
    this.channel = new Channel(address, settings, {
      explain: (cause) => this.explain(cause),
      throttled: (name, ms) => throttles.note(this.broker, name, ms),
    });
    this.opened = this.open();
  }

  get closed(): boolean {
    return this.channel.closed.aborted;
  }

  /** The newest version of a request that both sides know, if there is one. */
  versionOf(name: ApiName, maxVersion = Infinity): number | undefined {
    const { key, versions } = APIS[name];
    const theirs = this.versions.get(key);
    const version = Math.min(versions[1], theirs?.newest ?? -1, maxVersion);
    return theirs && version >= Math.max(versions[0], theirs.oldest) ? version : undefined;
  }

  /** Error codes in the response are the caller's to check. */
  call<Name extends ApiName>(
    name: Name,
    request: Request<Name>,
    options: CallOptions = {},
  ): Promise<Response<Name>> {
    return watched(this.sendWhenAllowed(name, request, options), options.watcher, () => {
      const throttled =
        this.throttles.leftMs(this.broker, name) > 0 || this.channel.mutedUntil > performance.now();
      const action = throttled
        ? 'stop throttling us for passing its quota'
        : `answer ${APIS[name].description}`;
      return `Kafka broker ${this.broker} to ${action}`;
    });
  }

  close(): void {
    this.channel.close(new OutageError(`the connection to ${this.server} was closed`));
  }

  private get server(): string {
    return `Kafka at ${this.broker}`;
  }

  private async open(): Promise<void> {
    const timeoutMs = Math.min(OPEN_TIMEOUT_MS, this.settings.requestTimeout);
    const { apis } = await this.channel.send('ApiVersions', 0, {}, timeoutMs);
    this.versions = new Map(apis.map((api) => [api.key, api]));
    await this.authenticate();
  }

  private async sendWhenAllowed<Name extends ApiName>(
    name: Name,
    request: Request<Name>,
    options: CallOptions,
  ): Promise<Response<Name>> {
    for (let ms; (ms = this.throttles.leftMs(this.broker, name)) > 0;) await sleep(ms, this.channel.closed);
    if (performance.now() >= this.renewAt) {
      await (this.renewing ??= this.authenticate().finally(() => (this.renewing = undefined)));
    }
    return this.send(name, request, options);
  }

  private async send<Name extends ApiName>(
    name: Name,
    request: Request<Name>,
    { holdMs = 0, maxVersion }: CallOptions = {},
  ): Promise<Response<Name>> {
    const version = this.versionOf(name, maxVersion);
    if (version === undefined) {
      throw new SetupError(
        `${this.server} takes no version from ${APIS[name].versions.join(' to ')} of the ${name} request; ` +
          'this release works with the brokers of Kafka 2.2 to 4.x',
      );
    }
    return this.channel.send(name, version, request, this.settings.requestTimeout + holdMs);
  }

  /** Also renews a session in place (KIP-368). No other request may be sent meanwhile. */
  private async authenticate(): Promise<void> {
    const { channel, server, settings } = this;
    if (!settings.sasl && !settings.kerberos) return;
    // The broker times each answer, but a Kerberos KDC can be silent too.
    const timer = setTimeout(
      () => channel.fail(new Error(`the login took over ${settings.requestTimeout} ms`)),
      settings.requestTimeout + Math.max(0, channel.mutedUntil - performance.now()),
    );
    try {
      const login = logIn({ host: this.address.host, server, send: this.send.bind(this) }, settings);
      const lifetimeMs = await abortable(login, channel.closed);
      const validMs = lifetimeMs > 0 ? Math.max(lifetimeMs * RENEWAL_POINT, SHORTEST_SESSION_MS) : Infinity;
      this.renewAt = performance.now() + validMs;
    } catch (error) {
      channel.fail(error);
      throw channel.closed.reason;
    } finally {
      clearTimeout(timer);
    }
  }

  private explain(cause: unknown): Error {
    if (cause instanceof KafkaHBaseError) return cause;
    const tls = this.settings.tls && tlsRefusal(cause, this.server);
    if (tls) return tls;
    const reason = messageOf(cause) || (cause as NodeJS.ErrnoException).code;
    return new OutageError(`cannot reach ${this.server}: ${reason}${this.hint()}`, { cause });
  }

  /** How far the connection came tells which setting may be wrong. */
  private hint(): string {
    const { connected, responses } = this.channel;
    const { tls, sasl, kerberos } = this.settings;
    if (!connected)
      return '; check kafka.brokers, and that the broker is up and advertises an address that we can reach';
    if (responses === 0)
      return `; check that this is a broker's port, and whether it ${tls ? 'takes' : 'needs'} kafka.tls`;
    // Before a login, a broker answers only ApiVersions.
    return responses === 1 && !sasl && !kerberos
      ? '; check whether this port needs kafka.sasl or kafka.kerberos'
      : '';
  }
}
