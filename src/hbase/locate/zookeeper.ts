import { connect } from 'node:net';
import { addAbortSignal } from 'node:stream';
import { type Address, formatAddress } from '../../common/address.js';
import { int32Bytes, lengthPrefixed } from '../../common/bytes.js';
import { SetupError } from '../../common/errors.js';
import { FrameReader, FrameSizeError } from '../../common/frames.js';
import { ProtocolError } from '../rpc/wire.js';

// One read needs none of a ZooKeeper library's sessions and watches, and those libraries hide why a server
// cannot be reached. Every message has an i32 length before it, as has every string and byte array within:
//   connect  i32 version, i64 zxid, i32 timeoutMs, i64 session, password
//   request  i32 xid, i32 op, [path, u8 watch]
//   reply    i32 xid, i64 zxid, i32 error, [data, stat]
const GET_DATA = 4;
const CLOSE_SESSION = -11;
const NO_NODE = -101;
const NO_AUTH = -102;
const SESSION_TIMEOUT_MS = 10_000;
const MAX_REPLY_BYTES = 2 ** 20;

/** The data of a znode, or nothing if there is no such znode. */
export async function readZnode(
  server: Address,
  path: string,
  signal: AbortSignal,
): Promise<Buffer | undefined> {
  const socket = addAbortSignal(signal, connect({ ...server, noDelay: true }));
  const frames = new FrameReader(MAX_REPLY_BYTES);
  const replies: Buffer[] = [];
  socket.write(
    lengthPrefixed(Buffer.concat([ints(0, 0, 0, SESSION_TIMEOUT_MS, 0, 0, 16), Buffer.alloc(16)])),
  );
  try {
    for await (const chunk of socket) {
      for (const frame of frames.push(chunk as Buffer)) {
        if (replies.push(frame) > 1) continue;
        socket.write(
          lengthPrefixed(Buffer.concat([ints(1, GET_DATA), lengthPrefixed(Buffer.from(path)), Buffer.of(0)])),
        );
        socket.write(lengthPrefixed(ints(2, CLOSE_SESSION)));
      }
      if (replies[1]) return dataOf(replies[1], path, server);
    }
  } catch (error) {
    signal.throwIfAborted();
    const garbled = error instanceof ProtocolError || error instanceof FrameSizeError;
    throw garbled ? new Error('what answers there is not ZooKeeper') : error;
  }
  throw new Error('it closed the connection, as it does without a quorum or with too many clients');
}

function dataOf(reply: Buffer, path: string, server: Address): Buffer | undefined {
  if (reply.length < 16) throw new ProtocolError('a reply is cut short');
  const error = reply.readInt32BE(12);
  if (error === NO_NODE) return undefined;
  if (error === NO_AUTH) {
    throw new SetupError(
      `ZooKeeper at ${formatAddress(server)} does not let us read ${path}; use \`hbase.bootstrap\` instead`,
    );
  }
  if (error !== 0 || reply.length < 20) throw new Error(`it answered with error ${error}`);
  return reply.subarray(20, 20 + Math.max(0, reply.readInt32BE(16)));
}

function ints(...values: number[]): Buffer {
  return Buffer.concat(values.map(int32Bytes));
}
