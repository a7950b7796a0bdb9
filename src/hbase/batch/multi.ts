import { copyRange, viewOf } from '../../common/byte-views.js';
import type { Attempts } from '../attempts.js';
import { CellCursor } from '../rpc/cell-block.js';
import type { Reply } from '../rpc/connection.js';
import { actionError, CallError, type RefusedError } from '../rpc/exceptions.js';
import { NamedBytes, RegionSpecifier, regionSpecifier } from '../rpc/messages.js';
import type { Method } from '../rpc/proto.js';
import { DELIMITED, ProtocolError, tagOf, VARINT, WireReader, WireWriter } from '../rpc/wire.js';
import type { Region } from '../types.js';
import { varintSize } from '../varint.js';

// Written and read by hand, since this runs for every row:
//   MultiRequest   1: RegionAction*  { 1: region, 3: Action* { 1: index, 2: mutation, 3: get } }
//   MultiResponse  1: RegionResult*  { 1: Outcome* { 1: index, 2: result, 3: exception }, 2: exception }
// Region results come in the order of the request, and the outcomes within one in any order.
const INDEX = tagOf(1, VARINT);
const FIRST = tagOf(1, DELIMITED);
const SECOND = tagOf(2, DELIMITED);
const THIRD = tagOf(3, DELIMITED);
const CELL_COUNT = tagOf(8, VARINT);

/** An item has one or two actions: a delete and a put. Item n of a call uses the action indexes 2n and 2n + 1. */
const ACTIONS_PER_ITEM = 2;

export const MultiCall: Method<Buffer, Buffer> = {
  service: 'ClientService',
  name: 'Multi',
  request: { encode: (bytes) => bytes },
  response: { decode: (bytes) => bytes },
};

/** Numbered items of work, each on one row and safe to repeat. */
export interface Work {
  readonly kind: 'read' | 'write';
  /** Holds the row keys. */
  readonly bytes: Buffer;
  keyStart(item: number): number;
  keyEnd(item: number): number;
  /** The bytes that the item adds to a call. The cell block is sized by this, so it must cover the item's cells. */
  byteLength(item: number): number;
  actionCount(item: number): number;
  encode(item: number, multi: Multi): void;
  /** Wraps each call, which goes to the server of `region`. If it throws, the call's answer is not used. */
  aroundCall?<T>(region: Region, attempts: Attempts, call: () => Promise<T>): Promise<T>;
  /** Takes the encoded `Result`, and must take its cells from the cursor. */
  onResult?(item: number, result: Buffer, cells: CellCursor): void;
}

/** The items of one call that go to one region. */
export interface RegionItems {
  region: Region;
  items: Int32Array;
  byteLength: number;
}

export type ItemFailed = (item: number, error: CallError | RefusedError, group: RegionItems) => void;

/** One Multi call: its request, and the check of its answer. */
export class Multi {
  readonly request: Buffer;
  readonly cells: Buffer;
  private readonly actions = new WireWriter(4096);
  private readonly cellView: DataView;
  private cellsEnd = 0;
  /** For each item, by its position in the call: a bit for each of its actions that has no result yet. */
  private readonly awaited: Uint8Array;
  private place = 0;
  private lastException: { bytes: Buffer; error: CallError | RefusedError } | undefined;

  /** The cell block is written into `space`. */
  constructor(
    private readonly work: Work,
    private readonly groups: readonly RegionItems[],
    space: Buffer,
  ) {
    this.awaited = new Uint8Array(groups.reduce((sum, { items }) => sum + items.length, 0));
    this.cellView = viewOf(space);
    const request = new WireWriter(this.awaited.length * 16 + groups.length * 96);
    for (const { region, items } of groups) {
      this.actions.length = 0;
      this.actions.varint(FIRST).delimited(RegionSpecifier.encode(regionSpecifier(region)));
      for (let at = 0; at < items.length; at++, this.place++) work.encode(items[at]!, this);
      request.varint(FIRST).delimited(this.actions.finish());
    }
    this.request = request.finish();
    this.cells = space.subarray(0, this.cellsEnd);
  }

  /** Adds an encoded `Mutation`, which is given `cellCount` cells from the block. */
  addMutation(mutation: Buffer, cellCount = 0): void {
    this.beginAction(SECOND, mutation.length + 1 + varintSize(cellCount));
    this.actions.raw(mutation).varint(CELL_COUNT).varint(cellCount);
  }

  addGet(get: Buffer): void {
    this.beginAction(THIRD, get.length);
    this.actions.raw(get);
  }

  addCells(from: DataView, start: number, length: number): void {
    this.cellsEnd = copyRange(from, start, length, this.cellView, this.cellsEnd);
  }

  /** Calls `failed` once for each item that lacks a result for any of its actions. */
  check({ response, cells }: Reply<Buffer>, failed: ItemFailed): void {
    const reader = new WireReader(response);
    const cursor = new CellCursor(cells);
    const errors = new Map<number, CallError | RefusedError>();
    let first = 0;
    for (const group of this.groups) {
      const regionError = this.readRegionResult(reader, cursor, group, first, errors);
      for (let at = 0; at < group.items.length; at++) {
        if (this.awaited[first + at] === 0) continue;
        failed(group.items[at]!, regionError ?? errors.get(first + at) ?? unanswered(group.region), group);
      }
      first += group.items.length;
    }
  }

  private beginAction(tag: number, length: number): void {
    const second = this.awaited[this.place]! & 1;
    this.awaited[this.place]! |= 1 << second;
    const index = this.place * ACTIONS_PER_ITEM + second;
    const actionLength = 1 + varintSize(index) + 1 + varintSize(length) + length;
    this.actions.varint(THIRD).varint(actionLength).varint(INDEX).varint(index).varint(tag).varint(length);
  }

  private readRegionResult(
    reader: WireReader,
    cursor: CellCursor,
    { region, items }: RegionItems,
    first: number,
    errors: Map<number, CallError | RefusedError>,
  ): CallError | RefusedError | undefined {
    if (!seek(reader, FIRST)) return undefined;
    let regionError: CallError | RefusedError | undefined;
    for (const end = reader.endOfDelimited(); reader.before(end);) {
      const tag = reader.varint();
      if (tag === SECOND) regionError = this.errorOf(reader.delimited(), region);
      else if (tag !== FIRST) reader.skip(tag);
      else this.readOutcome(reader, cursor, region, items, first, errors);
    }
    return regionError;
  }

  private readOutcome(
    reader: WireReader,
    cursor: CellCursor,
    region: Region,
    items: Int32Array,
    first: number,
    errors: Map<number, CallError | RefusedError>,
  ): void {
    let index = -1;
    let resultStart = -1;
    let resultEnd = 0;
    let error: CallError | RefusedError | undefined;
    for (const end = reader.endOfDelimited(); reader.before(end);) {
      const tag = reader.varint();
      if (tag === INDEX) index = reader.varint();
      else if (tag === THIRD) error = this.errorOf(reader.delimited(), region);
      else if (tag !== SECOND) reader.skip(tag);
      else {
        resultEnd = reader.endOfDelimited();
        resultStart = reader.at;
        reader.at = resultEnd;
      }
    }
    const place = Math.floor(index / ACTIONS_PER_ITEM);
    if (place < first || place >= first + items.length)
      throw new ProtocolError('it answers an action that we did not send');
    if (error) errors.set(place, error);
    else if (resultStart >= 0) {
      this.work.onResult?.(items[place - first]!, reader.buffer.subarray(resultStart, resultEnd), cursor);
      this.awaited[place]! &= ~(1 << (index % ACTIONS_PER_ITEM));
    }
  }

  /** A server repeats one exception, with its stack trace, for many actions, so the last one is parsed only once. */
  private errorOf(bytes: Buffer, region: Region): CallError | RefusedError {
    if (!this.lastException?.bytes.equals(bytes)) {
      this.lastException = { bytes, error: actionError(NamedBytes.decode(bytes), region.server.name) };
    }
    return this.lastException.error;
  }
}

function seek(reader: WireReader, wanted: number): boolean {
  while (reader.before(reader.buffer.length)) {
    const tag = reader.varint();
    if (tag === wanted) return true;
    reader.skip(tag);
  }
  return false;
}

function unanswered({ server }: Region): CallError {
  return new CallError(`HBase at ${server.name} left a row unanswered`, {
    remedy: 'relocate',
    inDoubt: true,
  });
}
