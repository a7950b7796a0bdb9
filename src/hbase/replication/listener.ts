import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { SecureContextOptions } from 'node:tls';
import { type Address, formatAddress } from '../../common/address.js';
import { ByteBudget } from '../../common/byte-budget.js';
import { NO_BYTES } from '../../common/bytes.js';
import { messageOf, SetupError } from '../../common/errors.js';
import type { Logger } from '../../common/logger.js';
import type { SaslServerOptions } from '../../security/sasl.js';
import { acceptTls } from '../../security/tls.js';
import { frameHead, splitFrame } from '../rpc/frames.js';
import { ConnectionHeader, RequestHeader, ResponseHeader } from '../rpc/messages.js';
import { readExactly } from '../rpc/read-exactly.js';
import { AuthMethod } from '../rpc/secure.js';
import { ProtocolError } from '../rpc/wire.js';
import { readEdits, type WalEdit } from './edits.js';

export interface ListenerOptions extends Address {
  /** Asked before anything is read from a connection. */
  admits(address: string): Promise<boolean>;
  /** HBase forgets the edits when this resolves, and ships them again if it rejects. */
  onEdits(edits: WalEdit[]): Promise<void>;
  maxFrameBytes: number;
  /** Called for each connection, so that a renewed certificate is picked up. */
  tls?: (() => SecureContextOptions) | undefined;
  kerberos?: SaslServerOptions | undefined;
  log: Logger;
}

const PREAMBLE = Buffer.from('HBas\0');
const LARGEST_HEADER_BYTES = 64 * 1024;
const CODECS = /^org\.apache\.hadoop\.hbase\.codec\.KeyValueCodec(WithTags)?$/;
/** Of frames being read or handled, over all connections. One frame may pass it. */
const QUEUED_BYTES = 32 * 1024 * 1024;
/** For the greeting, and for the rest of a frame that has begun. */
const READ_WITHIN_MS = 60_000;
const KEEP_ALIVE_MS = 30_000;
/** A refused region server tries again ten times a second. */
const WARN_EVERY_MS = 10_000;

/** The one call of a region server's `AdminService` by which another cluster ships its WAL. */
export class ReplicationListener {
  private readonly server = createServer(
    { noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS },
    (socket) => void this.accept(socket),
  );
  private readonly sockets = new Set<Socket>();
  private readonly budget = new ByteBudget(QUEUED_BYTES);
  private warnedAt = -Infinity;

  constructor(private readonly options: ListenerOptions) {}

  /** Returns the port. */
  async listen(): Promise<number> {
    const { host, port } = this.options;
    try {
      // Java tries only a name's IPv4 address, if it has one.
      const [first] = (await lookup(host, { all: true })).sort((a, b) => a.family - b.family);
      await once(this.server.listen(port, first!.address), 'listening');
    } catch (cause) {
      throw new SetupError(
        `cannot listen for HBase at ${formatAddress(this.options)}: ${messageOf(cause)}; check listen.host and listen.port`,
        { cause },
      );
    }
    this.server.on('error', (error) => this.warn('', error));
    return (this.server.address() as AddressInfo).port;
  }

  /** Calls that are not yet answered will be shipped again. */
  async close(): Promise<void> {
    for (const socket of this.sockets) socket.destroy();
    if (this.server.listening) await once(this.server.close(), 'close');
  }

  private async accept(socket: Socket): Promise<void> {
    const from = socket.remoteAddress ?? '';
    this.sockets.add(socket.on('error', () => undefined));
    try {
      if (!(await this.options.admits(from))) throw new Error('its address is not allowed; see listen.allow');
      const stream = await promptly(socket, () => this.greet(socket));
      while (stream && (await this.serveCall(socket, stream)));
    } catch (error) {
      if (this.server.listening) this.warn(from, error);
    } finally {
      this.sockets.delete(socket.destroy());
    }
  }

  /** Nothing if the other side leaves first, as a port check does. */
  private async greet(socket: Socket): Promise<Duplex | undefined> {
    const { tls, kerberos } = this.options;
    let stream: Duplex = tls ? await acceptTls(socket, tls()) : socket;
    stream.on('error', () => undefined);
    const preamble = await readExactly(stream, PREAMBLE.length + 1);
    if (!preamble) return undefined;
    if (!PREAMBLE.equals(preamble.subarray(0, -1))) {
      throw new ProtocolError("it does not speak HBase's protocol, or it needs listen.tls");
    }
    if (preamble.at(-1) !== (kerberos ? AuthMethod.kerberos : AuthMethod.simple)) {
      throw new ProtocolError(
        kerberos ? 'it does not use Kerberos' : 'it wants to authenticate; set listen.kerberos',
      );
    }
    if (kerberos) stream = await (await import('../rpc/kerberos.js')).acceptKerberos(stream, kerberos);
    stream.on('error', () => undefined);

    const bytes = await readExactly(stream, (await frameLength(stream, LARGEST_HEADER_BYTES)) ?? 0);
    const { service, codec = 'none', compressor } = ConnectionHeader.decode(bytes ?? NO_BYTES);
    if (service !== 'AdminService') throw new ProtocolError('it did not ask for AdminService');
    if (!CODECS.test(codec) || compressor) {
      throw new ProtocolError(
        'we read only KeyValueCodec, uncompressed; see hbase.replication.rpc.codec and hbase.client.rpc.compressor',
      );
    }
    return stream;
  }

  /** One call at a time: a region server that sends more is held back by its socket. */
  private async serveCall(socket: Socket, stream: Duplex): Promise<boolean> {
    const length = await frameLength(stream, this.options.maxFrameBytes);
    if (length === undefined) return false;
    // Every waiter wakes at once, so each must look again.
    while (this.budget.isFull) await this.budget.room();
    const charge = this.budget.take(length);
    try {
      const frame = await promptly(socket, () => readExactly(stream, length));
      const { header, body, cells } = splitFrame(frame ?? NO_BYTES, RequestHeader);
      if (header.method !== 'ReplicateWALEntry')
        throw new ProtocolError('it called another method than ReplicateWALEntry');
      const exception = await this.options.onEdits(readEdits(body, cells)).then(
        () => undefined,
        (error: unknown) => {
          this.warn(socket.remoteAddress ?? '', error);
          return { name: 'java.io.IOException', trace: `kafka-hbase: ${messageOf(error)}` };
        },
      );
      const answer = frameHead(
        ResponseHeader.encode({ callId: header.callId ?? 0, exception }),
        exception ? undefined : NO_BYTES,
      );
      await promptly(socket, () => new Promise((written) => stream.write(answer, written)));
      return true;
    } finally {
      charge.release();
    }
  }

  private warn(from: string, error: unknown): void {
    if (performance.now() - this.warnedAt < WARN_EVERY_MS) return;
    this.warnedAt = performance.now();
    this.options.log.warn(
      { from, cause: messageOf(error) },
      'did not take edits; HBase keeps them and tries again',
    );
  }
}

async function frameLength(stream: Duplex, maxBytes: number): Promise<number | undefined> {
  const length = (await readExactly(stream, 4))?.readUInt32BE();
  if (length === undefined || length <= maxBytes) return length;
  throw new ProtocolError(`it announced a frame of ${length} bytes; the limit is ${maxBytes}`);
}

async function promptly<T>(socket: Socket, work: () => Promise<T>): Promise<T> {
  const timer = setTimeout(() => socket.destroy(), READ_WITHIN_MS);
  return work().finally(() => clearTimeout(timer));
}
