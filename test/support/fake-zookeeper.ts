import { createServer, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';
import { int32Bytes, lengthPrefixed } from '../../src/common/bytes.js';
import { FrameReader } from '../../src/common/frames.js';
import { listenOnLoopback } from './listen.js';

const [CREATE, DELETE, EXISTS, GET_DATA, GET_CHILDREN, PING, CLOSE_SESSION] = [1, 2, 3, 4, 8, 11, -11];
const [NO_NODE, NO_AUTH, NODE_EXISTS, NOT_EMPTY] = [-101, -102, -110, -111];
const STAT = Buffer.alloc(68);

const parentOf = (path: string) => path.slice(0, path.lastIndexOf('/'));

/** One ZooKeeper server that speaks the real protocol, until the test ends. */
export class FakeZooKeeper {
  readonly znodes = new Map<string, Buffer>();
  readonly sockets = new Set<Socket>();
  /** Children can be neither created nor deleted under these. The root is ''. */
  readonly locked = new Set<string>();
  sessionTimeoutMs = 10_000;
  sessions = 0;
  pings = 0;
  port = 0;
  /** Replaces the bytes of a reply, its length included. The reply to a new session has no `op`. */
  tamper: (reply: Buffer, op?: number) => Buffer = (reply) => reply;
  private readonly ephemerals = new Map<string, Socket>();
  private paused = false;

  static async start(znodes: Iterable<[string, Buffer]> = []): Promise<FakeZooKeeper> {
    const fake = new FakeZooKeeper();
    for (const [path, data] of znodes) fake.znodes.set(path, data);
    const server = createServer({ noDelay: true }, (socket) => fake.serve(socket));
    fake.port = await listenOnLoopback(server);
    onTestFinished(() => {
      server.close();
      fake.dropConnections();
    });
    return fake;
  }

  get address(): string {
    return `127.0.0.1:${this.port}`;
  }

  childrenOf(parent: string): string[] {
    const paths = [...this.znodes.keys()].filter((path) => parentOf(path) === parent);
    return paths.map((path) => path.slice(parent.length + 1));
  }

  /** As after SIGSTOP: connections are accepted, and what they send is answered only after `resume`. */
  pause(): void {
    this.paused = true;
    for (const socket of this.sockets) socket.pause();
  }

  resume(): void {
    this.paused = false;
    for (const socket of this.sockets) socket.resume();
  }

  /** As a restart does. The sessions' ephemeral znodes remain. */
  dropConnections(): void {
    for (const socket of this.sockets) socket.destroy();
  }

  expireSessions(): void {
    for (const owner of new Set(this.ephemerals.values())) this.endSession(owner.destroy());
  }

  private endSession(socket: Socket): void {
    for (const [path, owner] of this.ephemerals) {
      if (owner === socket && this.ephemerals.delete(path)) this.znodes.delete(path);
    }
  }

  private serve(socket: Socket): void {
    this.sockets.add(socket.on('error', () => undefined).on('close', () => this.sockets.delete(socket)));
    const frames = new FrameReader(2 ** 20);
    const send = (parts: Buffer[], op?: number) =>
      socket.write(this.tamper(lengthPrefixed(Buffer.concat(parts)), op));
    let connected = false;
    socket.on('data', (chunk: Buffer) => {
      for (const frame of frames.push(chunk)) {
        if (!connected) {
          connected = true;
          const id = [int32Bytes(0), int32Bytes(++this.sessions)];
          send([int32Bytes(0), int32Bytes(this.sessionTimeoutMs), ...id, lengthPrefixed(Buffer.alloc(16))]);
          continue;
        }
        const op = frame.readInt32BE(4);
        const answer = this.answer(socket, op, frame.subarray(8));
        const [error, body] = typeof answer === 'number' ? [answer, []] : [0, answer];
        send([frame.subarray(0, 4), Buffer.alloc(8), int32Bytes(error), ...body], op);
        if (op === CLOSE_SESSION) socket.end();
      }
    });
    if (this.paused) socket.pause();
  }

  /** An error code, or the parts of the reply's body. */
  private answer(socket: Socket, op: number, body: Buffer): number | Buffer[] {
    if (op === PING) this.pings++;
    if (op === CLOSE_SESSION) this.endSession(socket);
    if (op === PING || op === CLOSE_SESSION) return [];
    const fieldAt = (at: number) => body.subarray(at + 4, at + 4 + body.readInt32BE(at));
    const path = fieldAt(0).toString();
    const data = this.znodes.get(path);
    const parent = parentOf(path);
    if ((op === CREATE || op === DELETE) && this.locked.has(parent)) return NO_AUTH;
    if (op === CREATE) {
      if (data) return NODE_EXISTS;
      if (parent !== '' && !this.znodes.has(parent)) return NO_NODE;
      this.znodes.set(path, fieldAt(4 + fieldAt(0).length));
      if (body.at(-1) === 1) this.ephemerals.set(path, socket);
      return [lengthPrefixed(fieldAt(0))];
    }
    if (!data) return NO_NODE;
    const children = this.childrenOf(path).map((name) => lengthPrefixed(Buffer.from(name)));
    if (op === EXISTS) return [STAT];
    if (op === GET_DATA) return [lengthPrefixed(data), STAT];
    if (op === GET_CHILDREN) return [int32Bytes(children.length), ...children];
    if (children.length > 0) return NOT_EMPTY;
    this.znodes.delete(path);
    return [];
  }
}
