import { setMaxListeners } from 'node:events';
import { connect, type Socket } from 'node:net';
import { type Address, formatAddress } from '../../common/address.js';
import { KafkaHBaseError, messageOf, OutageError, SetupError } from '../../common/errors.js';
import { FrameReader } from '../../common/frames.js';
import { abortable } from '../../common/waiting.js';
import { connectTls, tlsRefusal } from '../../security/tls.js';
import { type Security, securityFor } from '../security.js';
import type { KafkaSettings } from '../settings.js';
import { assertSpoken, exchangeFor, type Responses } from './calls.js';
import { allocateFrame } from './frame-memory.js';
import { type Exchange, kafkajs, type KafkaJsConnection, type Versions } from './kafkajs.js';

/** Leaves time to try another broker before a one-shot command gives up. */
const OPEN_TIMEOUT_MS = 4_000;
/** Until it has answered as Kafka does, a server is not trusted with more. */
const FIRST_RESPONSE_BYTES = 64 * 1024;
/** Room for what surrounds the largest batch, or for the metadata of a very large cluster. */
const RESPONSE_MARGIN_BYTES = 64 * 1024 * 1024;
const KEEP_ALIVE_MS = 60_000;

/** Serves every socket, since what is read is copied out at once. */
const readBuffer = Buffer.allocUnsafeSlow(256 * 1024);

const ignore = (): void => undefined;
const quiet = { debug: ignore, info: ignore, warn: ignore, error: ignore, namespace: (): unknown => quiet };

/**
 * One kafkajs connection, which keeps request queueing, throttling and SASL. The socket, the deadlines and the
 * framing are ours. Its first failure is final, and every error that leaves it is one of ours.
 */
export class Connection {
  readonly opened: Promise<void>;
  private readonly server: string;
  private readonly ending = new AbortController();
  private readonly frames = new FrameReader(FIRST_RESPONSE_BYTES, allocateFrame);
  private readonly inner: KafkaJsConnection;
  private versions: Versions = {};
  private socket: Socket | undefined;
  private stage: 'connecting' | 'greeting' | 'authenticating' | 'asking' | 'working' = 'connecting';

  constructor(
    private readonly address: Address,
    private readonly settings: KafkaSettings,
  ) {
    this.server = `Kafka at ${formatAddress(address)}`;
    setMaxListeners(0, this.ending.signal);
    const { ssl, sasl } = securityFor(settings, address.host);
    this.inner = new (kafkajs().Connection)({
      ...address,
      clientId: settings.clientId,
      sasl,
      logger: quiet,
      socketFactory: ({ onConnect }) => this.dial(ssl, onConnect),
      connectionTimeout: 2 * OPEN_TIMEOUT_MS,
      requestTimeout: settings.requestTimeout,
      // It would poll for overdue requests ten times a second.
      enforceRequestTimeout: false,
    });
    // With nothing pending it would re-arm a 1 ms timer for ever: https://github.com/tulios/kafkajs/issues/1556
    const queue = this.inner.requestQueue;
    const schedule = queue.scheduleCheckPendingRequests.bind(queue);
    queue.scheduleCheckPendingRequests = () => void (queue.pending.length > 0 && schedule());
    this.opened = this.open();
  }

  get closed(): boolean {
    return this.ending.signal.aborted;
  }

  /** `holdMs` is how long the broker may rightly keep the request. Error codes are the caller's to check. */
  call<Name extends keyof Responses>(name: Name, parameters: object, holdMs = 0): Promise<Responses[Name]> {
    return this.exchange(exchangeFor(name, parameters, this.versions), holdMs);
  }

  async exchange<T>(exchange: Exchange<T>, holdMs = 0): Promise<T> {
    assertSpoken(exchange, this.versions, this.server);
    return this.within(this.settings.requestTimeout + holdMs, () => this.send(exchange));
  }

  close(reason: Error = new OutageError(`the connection to ${this.server} was closed`)): void {
    if (this.closed) return;
    this.ending.abort(reason);
    this.inner.rejectRequests(reason);
    this.inner.requestQueue.destroy();
    // An error event is what makes kafkajs clear the timer of a connection that never opened.
    this.socket?.destroy(reason);
  }

  private async open(): Promise<void> {
    const { inner, settings } = this;
    await this.within(Math.min(OPEN_TIMEOUT_MS, settings.requestTimeout), async () => {
      await inner.connect();
      this.stage = 'greeting';
      const { apiVersions } = await this.send(exchangeFor('ApiVersions', {}, {}));
      this.versions = Object.fromEntries(apiVersions.map((api) => [api.apiKey, api]));
    });
    this.frames.maxBytes = settings.maxBatchSize + RESPONSE_MARGIN_BYTES;
    inner.setVersions(this.versions);
    inner.setSupportAuthenticationProtocol(true);
    this.stage = 'authenticating';
    await this.within(settings.requestTimeout, () => inner.authenticate());
    this.stage = 'asking';
  }

  /** kafkajs's own `parse` would throw at the first partition with an error, and hide the others' results. */
  private send<T>({ request, response }: Exchange<T>): Promise<T> {
    // kafkajs renews a SASL session 10 s before its end, so a short one at every request, which brokers refuse.
    this.inner.reauthenticationThreshold = Math.ceil(this.inner.sessionLifetime.toNumber() / 4);
    return this.inner.send({ request, response: { ...response, parse: (decoded) => decoded } });
  }

  private async within<T>(ms: number, work: () => Promise<T>): Promise<T> {
    const { signal } = this.ending;
    signal.throwIfAborted();
    const timer = setTimeout(() => this.fail(new Error(`no answer within ${ms} ms`)), ms);
    try {
      return await abortable(work(), signal);
    } catch (error) {
      this.fail(error);
      throw signal.reason;
    } finally {
      clearTimeout(timer);
    }
  }

  private dial(ssl: Security['ssl'], onConnect: () => void): Socket {
    const { host, port } = this.address;
    const callback = (length: number): boolean => {
      try {
        for (const frame of this.frames.push(readBuffer, length)) this.answer(frame);
      } catch (error) {
        this.fail(error);
      }
      return !this.closed;
    };
    const options = { host, port, onread: { buffer: readBuffer, callback } };
    this.socket = ssl ? connectTls({ ...options, ...ssl }, onConnect) : connect(options, onConnect);
    const hungUp = (): void => this.fail(new Error('it closed the connection'));
    return this.socket
      .setNoDelay()
      .setKeepAlive(true, KEEP_ALIVE_MS)
      .on('error', (error) => this.fail(error))
      .on('end', hungUp)
      .on('close', hungUp);
  }

  private answer(frame: Buffer): void {
    if (this.stage === 'asking') this.stage = 'working';
    const correlationId = frame.readInt32BE();
    this.inner.requestQueue.fulfillRequest({ correlationId, payload: frame.subarray(4), size: frame.length });
  }

  private fail(error: unknown): void {
    if (!this.closed) this.close(this.explain(error));
  }

  private explain(cause: unknown): Error {
    if (cause instanceof KafkaHBaseError) return cause;
    const { server, settings, stage } = this;
    const tls = settings.tls && tlsRefusal(cause, server);
    if (tls) return tls;
    const { name, code } = cause as NodeJS.ErrnoException;
    const reason = messageOf(cause) || code;
    // Only a broker's answer gets this far: a failed socket has closed the connection before kafkajs reports it.
    if (name === 'KafkaJSSASLAuthenticationError' || name === 'KafkaJSProtocolError') {
      const block = settings.kerberos ? 'kafka.kerberos' : 'kafka.sasl';
      return new SetupError(`${server} refused our credentials (${reason}); check ${block}`, { cause });
    }
    const mayWantSasl = !settings.sasl && !settings.kerberos;
    const hint = {
      connecting:
        '; check kafka.brokers, and that the broker is up and advertises an address that we can reach',
      greeting: `; check that this is a broker's port, and whether it ${settings.tls ? 'takes' : 'needs'} kafka.tls`,
      authenticating: '',
      working: '',
      asking: mayWantSasl ? '; check whether this port needs kafka.sasl or kafka.kerberos' : '',
    }[stage];
    return new OutageError(`cannot reach ${server}: ${reason}${hint}`, { cause });
  }
}
