import { NO_BYTES } from '../../common/bytes.js';
import { ProtocolError, tagOf, VARINT, WireReader, WireWriter } from './wire.js';

// A frame: i32 length, delimited header, delimited body (none with an exception), cell block.

/** `hbase.table.max.rowsize`, since a get's answer holds a whole row. */
export const MAX_FRAME_BYTES = 2 ** 30;

interface FrameParts<Header> {
  header: Header;
  body: Buffer;
  cells: Buffer;
}

export function splitFrame<Header extends { cellBlock: { length: number | undefined } | undefined }>(
  frame: Buffer,
  headerType: { decode(bytes: Buffer): Header },
): FrameParts<Header> {
  const reader = new WireReader(frame);
  const header = headerType.decode(reader.delimited());
  const body = reader.before(frame.length) ? reader.delimited() : NO_BYTES;
  const cells = frame.subarray(reader.at);
  const announced = header.cellBlock?.length ?? 0;
  if (cells.length !== announced) {
    throw new ProtocolError(`a cell block of ${announced} bytes came as ${cells.length}`);
  }
  return { header, body, cells };
}

/** Enough for the length of a header, and for the call id with which HBase begins it. */
export const CALL_ID_BYTES = 16;

export function peekCallId(frame: Buffer): number | undefined {
  const reader = new WireReader(frame.subarray(0, CALL_ID_BYTES));
  reader.varint();
  return reader.varint() === tagOf(1, VARINT) ? reader.varint() : undefined;
}

/** A frame up to its cell block. */
export function frameHead(header: Buffer, body: Buffer | undefined, cellBlockLength = 0): Buffer {
  const writer = new WireWriter(16 + header.length + (body?.length ?? 0));
  writer.raw(Buffer.alloc(4)).delimited(header);
  const head = (body ? writer.delimited(body) : writer).finish();
  head.writeUInt32BE(head.length - 4 + cellBlockLength);
  return head;
}
