import { CellType } from '../../../src/hbase/cell.js';
import { MessageReader } from '../../../src/rows/in-place/message-reader.js';
import { RowEncoder } from '../../../src/rows/row-encoder.js';
import { RowBuilder } from '../../../src/sink/row-builder.js';
import { rowSettings } from '../../../src/sink/settings.js';
import { messageBytes } from '../../support/json.js';
import { mappingOf } from '../../support/mappings.js';

export const TICK = 1_700_000_000_000;

export async function builderOf(table, sink, options = {}) {
  return RowBuilder.load(rowSettings.parse(sink), { mapping: mappingOf(table), ...options });
}

/** The two ways in which a sink adds a message to a batch. `add` goes through objects. */
export function pathsOf(builder) {
  const { settings, decoder, mapping } = builder;
  const encoder = new RowEncoder(mapping, settings, decoder);
  const reader = new MessageReader(mapping, settings, decoder);
  return {
    addInPlace: (consumed, rows) => reader.add(cursorAt(consumed), consumed, rows, TICK),
    add: async (consumed, rows) => encoder.add((await builder.records(consumed)).records, rows, TICK),
  };
}

/** An object stands for its JSON. */
export function message({ key = null, value = null, ...rest }) {
  const defaults = { topic: 'in', partition: 3, offset: 77, timestamp: 1_600_000_000_000, headers: [] };
  return { ...defaults, key: messageBytes(key), value: messageBytes(value), ...rest };
}

/** A cursor that stands on the message. Other bytes lie around it, which a reader must not take. */
export function cursorAt(consumed) {
  const { key, value, offset, timestamp, headers } = consumed;
  const filler = Buffer.from('1}"\0\0\0\0\0\0\0\0');
  const bytes = Buffer.concat([filler, key ?? Buffer.of(), filler, value ?? Buffer.of(), filler]);
  return {
    bytes,
    offset,
    timestamp,
    keyStart: filler.length,
    keyLength: key?.length ?? -1,
    valueStart: 2 * filler.length + (key?.length ?? 0),
    valueLength: value?.length ?? -1,
    headerCount: headers.length,
    message: () => consumed,
  };
}

/** Parses an entry's cell block, and checks its counts. Bytes are given as Latin-1. */
export function cellsOf(rows, entry) {
  const cells = [];
  for (let at = rows.start(entry); at < rows.end(entry); at += 4 + rows.bytes.readInt32BE(at)) {
    const cell = rows.bytes.subarray(at + 4, at + 4 + rows.bytes.readInt32BE(at));
    const keyEnd = 8 + cell.readInt32BE(0);
    const rowEnd = 10 + cell.readUInt16BE(8);
    const familyEnd = rowEnd + 1 + cell[rowEnd];
    if (cell.length - keyEnd !== cell.readInt32BE(4)) throw new Error('a wrong value length');
    const type = cell[keyEnd - 1];
    if ((type !== CellType.put) !== cells.length < rows.deleteCount(entry))
      throw new Error('a wrong delete count');
    cells.push({
      row: cell.toString('latin1', 10, rowEnd),
      family: cell.toString('latin1', rowEnd + 1, familyEnd),
      qualifier: cell.toString('latin1', familyEnd, keyEnd - 9),
      timestamp: Number(cell.readBigInt64BE(keyEnd - 9)),
      type,
      value: cell.toString('latin1', keyEnd),
    });
  }
  if (cells.length !== rows.deleteCount(entry) + rows.putCount(entry)) throw new Error('a wrong put count');
  return cells;
}
