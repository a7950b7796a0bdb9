import type { Duplex } from 'node:stream';
import { ConfigError, SetupError } from '../../common/errors.js';
import { FrameReader } from '../../common/frames.js';
import { onAbort, type OutageWatcher } from '../../common/waiting.js';
import { tlsRefusal } from '../../security/tls.js';
import { CallError, networkFault, RefusedError, remoteError } from './exceptions.js';
import { CALL_ID_BYTES, frameHead, MAX_FRAME_BYTES, peekCallId, splitFrame } from './frames.js';
import { RequestHeader, ResponseHeader } from './messages.js';
import type { Method } from './proto.js';

export interface CallOptions {
  timeoutMs: number;
  /** The timeout that the server is told. It may drop the call, or its result, after that. Default: `timeoutMs`. */
  serverTimeoutMs?: number | undefined;
  signal?: AbortSignal | undefined;
  /** Told of the wait for the answer. */
  watcher?: OutageWatcher | undefined;
  /** Completes "waiting for the server to answer ...". Default: the method's name. */
  purpose?: (() => string) | undefined;
  /** The request's cell block. Reuse it only after the call has succeeded: the socket may still read it otherwise. */
  cells?: Buffer | undefined;
  /** Called just before the request is written to the socket. If it throws, the call fails with that error. */
  beforeSend?: (() => void) | undefined;
  /** Told the size of an answer that arrives in pieces. If it throws, the call fails and the rest is not kept. */
  beforeReceive?: ((bytes: number) => void) | undefined;
}

export interface Reply<Response> {
  response: Response;
  cells: Buffer;
}

interface Pending {
  sent: boolean;
  beforeReceive: CallOptions['beforeReceive'];
  send(stream: Duplex): void;
  answer(body: Buffer, cells: Buffer): void;
  fail(error: unknown): void;
}

/** The call id with which a server reports that the connection itself is at fault. */
const CONNECTION_FAULT = -1;
const LAST_CALL_ID = 2 ** 31 - 1;

/** One socket to one service of one server. Calls overlap, and run and are answered in any order. */
export class Connection {
  /** False once it has failed or a call has timed out. It closes when its last call is over. */
  usable = true;
  private stream: Duplex | undefined;
  private readonly calls = new Map<number, Pending>();
  private readonly closing = new AbortController();
  private nextId = 0;
  private answered = false;

  constructor(
    private readonly server: string,
    open: (signal: AbortSignal) => Promise<Duplex>,
    private readonly onClosed: () => void,
  ) {
    open(this.closing.signal).then(
      (stream) => this.opened(stream),
      (error: unknown) => this.broke(error),
    );
  }

  get isOpen(): boolean {
    return this.stream !== undefined;
  }

  call<Request, Response>(
    method: Method<Request, Response>,
    request: Request,
    { timeoutMs, serverTimeoutMs = timeoutMs, signal, cells, beforeSend, beforeReceive }: CallOptions,
  ): Promise<Reply<Response>> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const callId = this.nextId++;
      if (callId === LAST_CALL_ID) this.usable = false;
      const cellBlock = cells?.length ? { length: cells.length } : undefined;
      const header = RequestHeader.encode({
        callId,
        method: method.name,
        hasRequest: true,
        cellBlock,
        timeoutMs: serverTimeoutMs,
      });
      const head = frameHead(header, method.request.encode(request), cellBlock?.length);

      const settle = (): void => {
        clearTimeout(timer);
        unlisten?.();
        this.calls.delete(callId);
        if (!this.usable && this.calls.size === 0) this.close();
      };
      const pending: Pending = {
        sent: false,
        beforeReceive,
        send: (stream) => {
          try {
            beforeSend?.();
          } catch (error) {
            return pending.fail(error);
          }
          pending.sent = true;
          stream.cork();
          stream.write(head);
          if (cellBlock) stream.write(cells);
          stream.uncork();
        },
        answer: (body, block) => {
          resolve({ response: method.response.decode(body), cells: block });
          settle();
        },
        fail: (error: Error) => {
          reject(error);
          settle();
        },
      };
      const timer = setTimeout(() => {
        // The server may be gone without having closed the socket, so later calls get a new connection.
        this.usable = false;
        const message = `HBase at ${this.server} did not answer ${method.name} within ${timeoutMs} ms`;
        pending.fail(new CallError(message, { remedy: 'reconnect', timedOut: true, inDoubt: pending.sent }));
      }, timeoutMs);
      const unlisten = signal && onAbort(signal, () => pending.fail(signal.reason));
      this.calls.set(callId, pending);
      if (this.stream) pending.send(this.stream);
    });
  }

  /** Fails the calls under way with what `errorFor` gives. */
  close(errorFor?: (sent: boolean) => unknown): void {
    if (this.closing.signal.aborted) return;
    this.usable = false;
    this.closing.abort();
    this.stream?.destroy();
    this.onClosed();
    for (const call of [...this.calls.values()]) call.fail(errorFor?.(call.sent));
  }

  private opened(stream: Duplex): void {
    stream.on('error', (error) => this.broke(error));
    if (!this.usable && this.calls.size === 0) return void stream.destroy();
    const frames = new FrameReader(MAX_FRAME_BYTES);
    stream.on('close', () => this.broke(new Error('it closed the connection')));
    stream.on('data', (chunk: Buffer) => {
      try {
        for (const frame of frames.push(chunk)) this.receive(frame);
        this.announce(frames);
      } catch (cause) {
        this.broke(new Error(`its answer is not HBase RPC (${networkFault(cause)})`, { cause }));
      }
    });
    // A call's timer keeps the process alive; an idle connection should not.
    (stream as Duplex & { unref?(): void }).unref?.();
    this.stream = stream;
    for (const call of [...this.calls.values()]) call.send(stream);
  }

  private announce(frames: FrameReader): void {
    const frame = frames.peek(CALL_ID_BYTES);
    const call = frame && this.calls.get(peekCallId(frame) ?? CONNECTION_FAULT);
    if (!call?.beforeReceive) return;
    try {
      call.beforeReceive(frame!.length);
      call.beforeReceive = undefined;
    } catch (error) {
      frames.skipFrame();
      call.fail(error);
    }
  }

  private receive(frame: Buffer): void {
    const { header, body, cells } = splitFrame(frame, ResponseHeader);
    this.answered = true;
    const call = this.calls.get(header.callId);
    if (!header.exception) return call?.answer(body, cells);
    const error = remoteError(header.exception, this.server);
    if (header.callId !== CONNECTION_FAULT) return call?.fail(error);
    // No row is to blame for this, whatever the exception's class.
    this.broke(error instanceof RefusedError ? new RefusedError(error.message, error.exception) : error);
  }

  private broke(cause: unknown): void {
    if (cause instanceof SetupError || cause instanceof ConfigError) return this.close(() => cause);
    const refusal = tlsRefusal(cause, `HBase at ${this.server}`, 'hbase.tls');
    if (refusal) return this.close(() => refusal);
    // A server that takes only TLS closes the socket without an answer.
    const hint = this.answered ? '' : '; if it never answers, check whether it needs hbase.tls';
    const message = this.stream
      ? `lost HBase at ${this.server}: ${networkFault(cause)}${hint}`
      : `cannot reach HBase at ${this.server}: ${networkFault(cause)}; check that it runs, and that this machine can reach that address`;
    this.close((inDoubt) => new CallError(message, { remedy: 'reconnect', inDoubt, cause }));
  }
}
