import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';
import { int32Bytes, lengthPrefixed } from '../../src/common/bytes.js';
import { FrameReader } from '../../src/common/frames.js';
import { WalEntry } from '../../src/hbase/replication/messages.js';
import { frameHead, MAX_FRAME_BYTES, splitFrame } from '../../src/hbase/rpc/frames.js';
import { ConnectionHeader, RequestHeader, ResponseHeader } from '../../src/hbase/rpc/messages.js';
import { message, repeated } from '../../src/hbase/rpc/proto.js';

const ReplicateRequest = message({ entries: [1, repeated(WalEntry)] });

export interface ShippedEdit {
  table: string;
  region: string;
  sequence: bigint;
  rows: string[];
}

/** A cell of family `d`, by default a put of an empty value, as a cell block holds it. */
export function cellOf(row: string, { qualifier = '', type = 4 } = {}): Buffer {
  const key = Buffer.concat([
    int32Bytes(row.length).subarray(2),
    Buffer.from(`${row}\x01d${qualifier}`),
    Buffer.alloc(8),
    Buffer.of(type),
  ]);
  return lengthPrefixed(Buffer.concat([int32Bytes(key.length), int32Bytes(0), key]));
}

export function greeting(header = {}, auth = 0x50): Buffer {
  const usual = { service: 'AdminService', codec: 'org.apache.hadoop.hbase.codec.KeyValueCodecWithTags' };
  return Buffer.concat([
    Buffer.from('HBas\0'),
    Buffer.of(auth),
    lengthPrefixed(ConnectionHeader.encode({ ...usual, ...header })),
  ]);
}

export function shipment(edits: ShippedEdit[], method = 'ReplicateWALEntry'): Buffer {
  const cells = Buffer.concat(edits.flatMap(({ rows }) => rows.map((row) => cellOf(row))));
  const entries = edits.map(({ rows, ...key }) => ({
    key: { ...key, writtenAt: 1n },
    cellCount: rows.length,
  }));
  const header = RequestHeader.encode({ callId: 7, method, cellBlock: { length: cells.length } });
  return Buffer.concat([frameHead(header, ReplicateRequest.encode({ entries }), cells.length), cells]);
}

/** Ships edits to a listener of ours on this host, for what a real region server cannot be made to send. */
export class Shipper {
  private constructor(readonly socket: Socket) {}

  static async connect(port: number, first = greeting()): Promise<Shipper> {
    const socket = connect(port, '127.0.0.1').on('error', () => undefined);
    onTestFinished(() => void socket.destroy());
    await once(socket, 'connect');
    socket.write(first);
    return new Shipper(socket);
  }

  ship(edits: ShippedEdit[]) {
    this.socket.write(shipment(edits));
    return this.answer();
  }

  /** The next answer's header, or nothing if the listener hangs up. */
  answer() {
    const frames = new FrameReader(MAX_FRAME_BYTES);
    return new Promise((resolve) => {
      const read = (chunk) => {
        for (const frame of frames.push(chunk)) {
          this.socket.off('data', read);
          resolve(splitFrame(frame, ResponseHeader).header);
        }
      };
      if (this.socket.closed) resolve(undefined);
      this.socket.on('data', read).once('close', () => resolve(undefined));
    });
  }
}
