import { int32Bytes, int64Bytes, lengthPrefixed, NO_BYTES } from '../../common/bytes.js';
import { ProtocolError } from '../rpc/wire.js';

// Every message has an i32 length before it, as has every string, byte array and list within. -1 stands for null.
//   connect    i32 version, i64 last zxid, i32 timeoutMs, i64 session id, password, u8 read-only
//   connected  i32 version, i32 timeoutMs, i64 session id, password
//   request    i32 xid, i32 op, body
//   reply      i32 xid, i64 zxid, i32 error, body (none with an error)

/** One request, and the way to read its reply. */
export interface Request<Result> {
  readonly op: number;
  readonly body: Buffer;
  /** For a request that must use one of ZooKeeper's reserved numbers. */
  readonly xid?: number;
  read(body: ReplyReader): Result;
}

export const ErrorCode = {
  badArguments: -8,
  noNode: -101,
  noAuth: -102,
  noChildrenForEphemerals: -108,
  nodeExists: -110,
  notEmpty: -111,
  sessionExpired: -112,
  invalidAcl: -114,
  authFailed: -115,
  authRequired: -124,
  quotaExceeded: -125,
} as const;

const PASSWORD_BYTES = 16;
const ALL_PERMISSIONS = 31;
const ANY_VERSION = int32Bytes(-1);
const FALSE = Buffer.of(0);

const text = (value: string): Buffer => lengthPrefixed(Buffer.from(value));
const OPEN_ACL = Buffer.concat([int32Bytes(1), int32Bytes(ALL_PERMISSIONS), text('world'), text('anyone')]);

const request = <Result>(op: number, parts: Buffer[], read: Request<Result>['read']): Request<Result> => ({
  op,
  body: Buffer.concat(parts),
  read,
});

// The `FALSE` after a path declines a watch.
export const requests = {
  create: (path: string, data = NO_BYTES, { ephemeral = false } = {}): Request<true> =>
    request(1, [text(path), lengthPrefixed(data), OPEN_ACL, int32Bytes(ephemeral ? 1 : 0)], () => true),
  delete: (path: string): Request<true> => request(2, [text(path), ANY_VERSION], () => true),
  exists: (path: string): Request<true> => request(3, [text(path), FALSE], () => true),
  getData: (path: string): Request<Buffer> => request(4, [text(path), FALSE], (body) => body.bytes()),
  getChildren: (path: string): Request<string[]> => request(8, [text(path), FALSE], (body) => body.strings()),
  ping: (): Request<true> => ({ ...request(11, [], () => true as const), xid: -2 }),
  closeSession: (): Request<true> => request(-11, [], () => true),
};

/** Asks for a new session. */
export function encodeConnect(timeoutMs: number): Buffer {
  const password = lengthPrefixed(Buffer.alloc(PASSWORD_BYTES));
  return lengthPrefixed(
    Buffer.concat([int32Bytes(0), int64Bytes(0), int32Bytes(timeoutMs), int64Bytes(0), password, FALSE]),
  );
}

/** The session timeout that the server has granted. */
export function decodeConnected(frame: Buffer): number {
  const reader = new ReplyReader(frame);
  const [version, timeoutMs] = [reader.int32(), reader.int32()];
  reader.take(8);
  reader.bytes();
  if (version !== 0 || timeoutMs <= 0) throw new ProtocolError('it granted no session');
  return timeoutMs;
}

export function encodeRequest(xid: number, { op, body }: Request<unknown>): Buffer {
  return lengthPrefixed(Buffer.concat([int32Bytes(xid), int32Bytes(op), body]));
}

export function decodeReply(frame: Buffer): { xid: number; error: number; body: ReplyReader } {
  const body = new ReplyReader(frame);
  const xid = body.int32();
  body.take(8);
  return { xid, error: body.int32(), body };
}

/** Never reads past its frame, and checks a length before it allocates for it. */
export class ReplyReader {
  private at = 0;

  constructor(private readonly frame: Buffer) {}

  take(count: number): Buffer {
    if (count > this.frame.length - this.at) throw new ProtocolError('a reply is cut short');
    return this.frame.subarray(this.at, (this.at += count));
  }

  int32(): number {
    return this.take(4).readInt32BE();
  }

  bytes(): Buffer {
    return this.take(this.length());
  }

  strings(): string[] {
    const strings: string[] = [];
    for (let left = this.length(); left > 0; left--) strings.push(this.bytes().toString());
    return strings;
  }

  private length(): number {
    const length = this.int32();
    if (length < -1) throw new ProtocolError('a reply has a negative length');
    return Math.max(length, 0);
  }
}
