import { connect, createServer, type Socket } from 'node:net';
import { lengthPrefixed } from '../../src/common/bytes.js';
import { FrameReader } from '../../src/common/frames.js';
import { MAX_FRAME_BYTES, splitFrame } from '../../src/hbase/rpc/frames.js';
import { RequestHeader, ResponseHeader } from '../../src/hbase/rpc/messages.js';
import { listenOnLoopback } from './listen.js';

export interface ProxiedCall {
  method: string;
  body: Buffer;
  cells: Buffer;
}

/** What becomes of one call. Without one, it passes. */
export interface Interference {
  /** The request reaches the server only then, even if the client has long gone. */
  holdRequest?: Promise<unknown>;
  holdReply?: Promise<unknown>;
  /** The client gets half of the reply, and then the connection ends. */
  cutReply?: boolean;
  /** Called when the server has answered, or never will. */
  onOver?(): void;
}

const PREAMBLE_BYTES = 6;

/** Splits what an HBase client sends into its greeting and its request frames. */
export function readRequests(
  socket: Socket,
  onGreeting: (bytes: Buffer) => void,
  onRequest: (frame: Buffer) => void,
) {
  const frames = new FrameReader(MAX_FRAME_BYTES);
  let preamble = Buffer.alloc(0);
  let greeted = false;
  socket.on('data', (chunk: Buffer) => {
    const missing = PREAMBLE_BYTES - preamble.length;
    if (missing > 0) preamble = Buffer.concat([preamble, chunk.subarray(0, missing)]);
    for (const frame of frames.push(chunk.subarray(missing))) {
      if (greeted) onRequest(frame);
      else onGreeting(Buffer.concat([preamble, lengthPrefixed(frame)]));
      greeted = true;
    }
  });
}

/** Stands before the servers of a real cluster. Give `addressMap` to a client, and set `interfere`. */
export class RpcProxy {
  readonly addressMap: Record<string, string> = {};
  interfere: (call: ProxiedCall) => Interference | undefined | void = () => undefined;
  private readonly closers = new Set<() => void>();
  private readonly clients = new Set<Socket>();

  static async start(servers: string[]): Promise<RpcProxy> {
    const proxy = new RpcProxy();
    for (const target of servers) {
      const listener = createServer({ noDelay: true }, (client) => proxy.relay(client, target));
      proxy.addressMap[target] = `127.0.0.1:${await listenOnLoopback(listener)}`;
      proxy.closers.add(() => listener.close());
    }
    return proxy;
  }

  /** Interferes with the next call that `matches`, and with no other. */
  once(matches: (call: ProxiedCall) => boolean, interference: Interference): void {
    this.interfere = (call) => {
      if (!matches(call)) return undefined;
      this.interfere = () => undefined;
      return interference;
    };
  }

  /** Calls that are being held still reach their server. */
  dropClients(): void {
    for (const client of this.clients) client.destroy();
  }

  close(): void {
    for (const close of this.closers) close();
  }

  private relay(client: Socket, target: string): void {
    const [host, port] = target.split(':');
    const server = connect({ host, port: Number(port), noDelay: true });
    const underWay = new Map<number, Interference>();
    const close = () => {
      client.destroy();
      server.destroy();
      for (const { onOver } of underWay.values()) onOver?.();
      underWay.clear();
      this.closers.delete(close);
    };
    // A server drops the calls of a connection that has closed, so ours outlives the client's.
    const closeIfDone = () => client.destroyed && underWay.size === 0 && close();
    this.closers.add(close);
    this.clients.add(client.on('close', () => this.clients.delete(client)));
    client.on('error', () => undefined).on('close', closeIfDone);
    server.on('error', () => undefined).on('close', close);

    readRequests(
      client,
      (greeting) => server.write(greeting),
      async (frame) => {
        const { header, body, cells } = splitFrame(frame, RequestHeader);
        const interference = this.interfere({ method: header.method!, body, cells });
        if (interference) underWay.set(header.callId!, interference);
        await interference?.holdRequest;
        server.write(lengthPrefixed(frame));
      },
    );

    const replies = new FrameReader(MAX_FRAME_BYTES);
    const reply = async (frame: Buffer) => {
      const { callId } = splitFrame(frame, ResponseHeader).header;
      const { holdReply, cutReply, onOver } = underWay.get(callId) ?? {};
      underWay.delete(callId);
      onOver?.();
      await holdReply;
      if (cutReply) client.end(lengthPrefixed(frame).subarray(0, 4 + (frame.length >> 1)));
      else if (client.writable) client.write(lengthPrefixed(frame));
      closeIfDone();
    };
    server.on('data', (chunk: Buffer) => [...replies.push(chunk)].forEach(reply));
  }
}
