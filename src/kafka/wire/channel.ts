import { setMaxListeners } from 'node:events';
import { connect, type Socket } from 'node:net';
import type { Address } from '../../common/address.js';
import { FrameReader } from '../../common/frames.js';
import { connectTls, tlsConnectOptions } from '../../security/tls.js';
import type { KafkaSettings } from '../settings.js';
import { MalformedError } from './bytes.js';
import { allocateFrame } from './frame-memory.js';
import {
  type ApiName,
  correlationIdOf,
  decodeResponse,
  encodeRequest,
  type Request,
  type Response,
} from './messages.js';

/** Until it has answered as Kafka does, a server is not trusted with more. */
const FIRST_RESPONSE_BYTES = 64 * 1024;
/** Room for what surrounds the largest batch, or for the metadata of a very large cluster. */
const RESPONSE_MARGIN_BYTES = 64 * 1024 * 1024;
const KEEP_ALIVE_MS = 60_000;

/** Serves every socket, since what is read is copied out at once. */
const readBuffer = Buffer.allocUnsafeSlow(256 * 1024);

interface InFlight {
  name: ApiName;
  version: number;
  correlationId: number;
  timeoutMs: number;
  resolve(response: unknown): void;
  reject(error: unknown): void;
}

interface ChannelEvents {
  /** Turns the cause of a failure into the error that every request gets. */
  explain(cause: unknown): Error;
  /** Returns until when the broker reads nothing from this socket. */
  throttled(name: ApiName, throttleTimeMs: number): number;
}

/** A socket to a broker, and the requests in flight on it, which it answers in order. The first failure is final. */
export class Channel {
  /** Whether the socket was ever open, and how many responses it has brought. */
  connected = false;
  responses = 0;
  mutedUntil = 0;
  private readonly ending = new AbortController();
  private readonly frames = new FrameReader(FIRST_RESPONSE_BYTES, allocateFrame);
  private readonly inFlight: InFlight[] = [];
  private readonly socket: Socket;
  private nextCorrelationId = 0;
  private timer: NodeJS.Timeout | undefined;

  /** TLS files are read for each socket, so that renewed certificates are picked up. */
  constructor(
    { host, port }: Address,
    private readonly settings: KafkaSettings,
    private readonly events: ChannelEvents,
  ) {
    setMaxListeners(0, this.closed);
    const onread = { buffer: readBuffer, callback: (length: number) => this.read(length) };
    const options = { host, port, onread };
    const onConnect = (): void => void (this.connected = true);
    const hungUp = (): void => this.fail(new Error('it closed the connection'));
    this.socket = settings.tls
      ? connectTls({ ...options, ...tlsConnectOptions(settings.tls, host) }, onConnect)
      : connect(options, onConnect);
    this.socket
      .setNoDelay()
      .setKeepAlive(true, KEEP_ALIVE_MS)
      .on('error', (error) => this.fail(error))
      .on('end', hungUp)
      .on('close', hungUp);
  }

  get closed(): AbortSignal {
    return this.ending.signal;
  }

  /** The time runs from when the broker can turn to the request: after earlier ones, and after any throttling. */
  send<Name extends ApiName>(
    name: Name,
    version: number,
    request: Request<Name>,
    timeoutMs: number,
  ): Promise<Response<Name>> {
    return new Promise((resolve, reject) => {
      this.closed.throwIfAborted();
      const correlationId = this.nextCorrelationId++ | 0;
      const { clientId } = this.settings;
      this.socket.write(encodeRequest(name, { version, correlationId, clientId }, request));
      this.inFlight.push({ name, version, correlationId, timeoutMs, resolve, reject });
      if (this.inFlight.length === 1) this.restartTimer();
    });
  }

  close(reason: Error): void {
    if (this.closed.aborted) return;
    this.ending.abort(reason);
    clearTimeout(this.timer);
    for (const request of this.inFlight.splice(0)) request.reject(reason);
    this.socket.destroy();
  }

  fail(cause: unknown): void {
    if (!this.closed.aborted) this.close(this.events.explain(cause));
  }

  private read(length: number): boolean {
    try {
      for (const frame of this.frames.push(readBuffer, length)) this.receive(frame);
    } catch (error) {
      this.fail(
        error instanceof MalformedError ? new Error(`its answer is not valid: ${error.message}`) : error,
      );
    }
    return !this.closed.aborted;
  }

  private receive(frame: Buffer): void {
    const [request] = this.inFlight;
    if (request?.correlationId !== correlationIdOf(frame)) throw new MalformedError('it matches no request');
    const response = decodeResponse(request.name, request.version, frame);
    if (this.responses++ === 0) this.frames.maxBytes = this.settings.maxBatchSize + RESPONSE_MARGIN_BYTES;
    if ('throttleTimeMs' in response && response.throttleTimeMs > 0) {
      this.mutedUntil = this.events.throttled(request.name, response.throttleTimeMs);
    }
    this.inFlight.shift();
    this.restartTimer();
    request.resolve(response);
  }

  private restartTimer(): void {
    clearTimeout(this.timer);
    const [request] = this.inFlight;
    if (!request) return;
    this.timer = setTimeout(
      () => this.fail(new Error(`no answer within ${request.timeoutMs} ms`)),
      request.timeoutMs + Math.max(0, this.mutedUntil - performance.now()),
    );
  }
}
