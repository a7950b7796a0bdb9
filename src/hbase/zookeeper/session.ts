import { connect } from 'node:net';
import type { Duplex } from 'node:stream';
import { type Address, formatAddress } from '../../common/address.js';
import { OutageError, SetupError } from '../../common/errors.js';
import { FrameReader, FrameSizeError } from '../../common/frames.js';
import { onAbort, sleep } from '../../common/waiting.js';
import { networkFault } from '../rpc/exceptions.js';
import { ProtocolError } from '../rpc/wire.js';
import {
  decodeConnected,
  decodeReply,
  encodeConnect,
  encodeRequest,
  ErrorCode,
  type Request,
  requests,
} from './messages.js';

/** How long the ephemeral znodes of a killed process remain. The server may grant another time. */
const SESSION_TIMEOUT_MS = 10_000;
const SHORTEST_PING_GAP_MS = 100;
const CLOSE_WITHIN_MS = 1_000;
/** ZooKeeper's default `jute.maxbuffer`, and room for a reply's header. */
const MAX_REPLY_BYTES = 2 ** 20 + 1024;

/** The errors that no retry can help. */
const REFUSALS = new Map<number, string>([
  [ErrorCode.badArguments, 'the path is not valid'],
  [ErrorCode.noAuth, "the znode's ACL does not allow it"],
  [ErrorCode.noChildrenForEphemerals, 'the parent znode is ephemeral'],
  [ErrorCode.invalidAcl, 'it does not accept an open ACL'],
  [ErrorCode.authFailed, 'it requires SASL, which kafka-hbase does not support'],
  [ErrorCode.authRequired, 'it requires SASL, which kafka-hbase does not support'],
  [ErrorCode.quotaExceeded, 'a quota is used up'],
]);

export class ZooKeeperRefusal extends SetupError {
  constructor(
    server: Address,
    readonly reason: string,
  ) {
    super(`ZooKeeper at ${formatAddress(server)} refused a request: ${reason}`);
  }
}

export interface SessionOptions {
  /** Closes the session, and fails its requests with the signal's reason. */
  signal?: AbortSignal | undefined;
  /** Without it, only the signal ends the wait for a silent server. */
  answerWithinMs?: number;
}

/** The key of the reply to `connect`, which has no xid. */
const CONNECT = 0;

interface Pending {
  take(frame: Buffer): void;
  fail(error: Error): void;
}

/**
 * One ZooKeeper session on one connection. It ends when the connection fails, and is never resumed: we set no
 * watches, so a new session serves as well, and the server expires the old one.
 */
export class ZooKeeperSession {
  private readonly pending = new Map<number, Pending>();
  private readonly ending = new AbortController();
  private readonly closed: Promise<unknown>;
  private readonly unlisten: (() => void) | undefined;
  private lastXid = 0;
  private timeoutMs: number | undefined;

  private constructor(
    readonly server: Address,
    private readonly stream: Duplex,
    private readonly options: SessionOptions,
  ) {
    const frames = new FrameReader(MAX_REPLY_BYTES);
    this.closed = new Promise((resolve) => stream.once('close', resolve));
    stream
      .on('data', (chunk: Buffer) => this.receive(frames.push(chunk)))
      .on('error', (error) => this.abandon(networkFault(error)))
      .on('close', () =>
        this.abandon('it closed the connection, as it does without a quorum or with too many clients'),
      );
    const { signal } = options;
    this.unlisten = signal && onAbort(signal, () => void this.close(signal.reason as Error));
  }

  static async open(server: Address, options: SessionOptions): Promise<ZooKeeperSession> {
    options.signal?.throwIfAborted();
    const session = new ZooKeeperSession(server, connect({ ...server, noDelay: true }), options);
    await session.exchange(CONNECT, encodeConnect(SESSION_TIMEOUT_MS), (frame) => {
      session.timeoutMs = decodeConnected(frame);
    });
    return session;
  }

  /** The result, or nothing if the server answers with one of the `expected` error codes. */
  async send<Result>(request: Request<Result>, ...expected: number[]): Promise<Result | undefined> {
    const xid = request.xid ?? ++this.lastXid;
    const { error, result } = await this.exchange(xid, encodeRequest(xid, request), (frame) => {
      const { error, body } = decodeReply(frame);
      return { error, result: error === 0 ? request.read(body) : undefined };
    });
    if (error === 0 || expected.includes(error)) return result;
    const refusal = REFUSALS.get(error);
    if (refusal) throw new ZooKeeperRefusal(this.server, refusal);
    throw this.outage(
      error === ErrorCode.sessionExpired ? 'the session has expired' : `it answered with error ${error}`,
    );
  }

  /** Pings until the session ends, and rejects with the cause. */
  async keepAlive(): Promise<never> {
    const gapMs = Math.max(SHORTEST_PING_GAP_MS, Math.min(this.timeoutMs!, SESSION_TIMEOUT_MS) / 3);
    for (;;) {
      await sleep(gapMs, this.ending.signal);
      await this.send(requests.ping());
    }
  }

  /** Has the server delete the session's ephemeral znodes now. It never rejects, and waits a second at most. */
  async close(reason: Error = this.outage('the session is closed')): Promise<void> {
    if (this.end(reason)) {
      if (this.timeoutMs === undefined) this.stream.destroy();
      // The server closes the connection when it has closed the session.
      else this.stream.write(encodeRequest(++this.lastXid, requests.closeSession()));
    }
    const timer = setTimeout(() => this.stream.destroy(), CLOSE_WITHIN_MS);
    await this.closed;
    clearTimeout(timer);
  }

  private async exchange<T>(xid: number, message: Buffer, read: (frame: Buffer) => T): Promise<T> {
    this.ending.signal.throwIfAborted();
    const { answerWithinMs } = this.options;
    const timer =
      answerWithinMs &&
      setTimeout(() => this.abandon(`it did not answer within ${answerWithinMs} ms`), answerWithinMs);
    return new Promise<T>((resolve, reject) => {
      this.pending.set(xid, { take: (frame) => resolve(read(frame)), fail: reject });
      this.stream.write(message);
    }).finally(() => clearTimeout(timer));
  }

  private receive(frames: Iterable<Buffer>): void {
    if (this.ending.signal.aborted) return;
    try {
      for (const frame of frames) {
        const xid = this.pending.has(CONNECT) ? CONNECT : decodeReply(frame).xid;
        const pending = this.pending.get(xid);
        if (!pending) throw new ProtocolError('it answered a request that we did not send');
        pending.take(frame);
        this.pending.delete(xid);
      }
    } catch (error) {
      const garbled = error instanceof ProtocolError || error instanceof FrameSizeError;
      const fault = networkFault(error);
      this.abandon(garbled && this.timeoutMs === undefined ? 'what answers there is not ZooKeeper' : fault);
    }
  }

  private abandon(cause: string): void {
    this.end(this.outage(cause));
    this.stream.destroy();
  }

  /** False if it had ended before. */
  private end(reason: Error): boolean {
    if (this.ending.signal.aborted) return false;
    this.ending.abort(reason);
    this.unlisten?.();
    for (const pending of this.pending.values()) pending.fail(reason);
    this.pending.clear();
    return true;
  }

  private outage(cause: string): OutageError {
    return new OutageError(`cannot reach ZooKeeper at ${formatAddress(this.server)}: ${cause}`);
  }
}
