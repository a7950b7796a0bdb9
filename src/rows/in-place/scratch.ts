import { isUtf8 } from 'node:buffer';
import { copyRange, viewOf } from '../../common/byte-views.js';
import { getField, isRecord, type Value } from '../../values/value.js';
import { ABSENT, NULL, type Slot } from './slot.js';

const HIGH_BITS = 0x80808080 | 0;
const MINUS = 0x2d;
const ZERO = 0x30;
const LONGEST_NUMBER = 20;
const LONGEST_SHORT_TEXT = 128;

/** The encoded values of the record being mapped. A method that returns false could not take its value. */
export class Scratch {
  bytes = Buffer.allocUnsafeSlow(4_096);
  view = viewOf(this.bytes);
  /** The first `count` are the slots that this record has filled. */
  readonly filled: Slot[] = [];
  count = 0;
  private used = 0;

  clear(): void {
    for (let each = 0; each < this.count; each++) this.filled[each]!.length = ABSENT;
    this.count = this.used = 0;
  }

  null(slot: Slot): void {
    if (slot.length === ABSENT) this.filled[this.count++] = slot;
    slot.length = NULL;
  }

  /** Gives the slot `length` bytes, and says where they are. Read `view` only after it. */
  open(slot: Slot, length: number): number {
    if (this.used + length > this.bytes.length) this.grow(length);
    if (slot.length === ABSENT) this.filled[this.count++] = slot;
    slot.length = length;
    slot.start = this.used;
    this.used += length;
    return slot.start;
  }

  copy(slot: Slot, from: DataView, start: number, length: number): void {
    const at = this.open(slot, length);
    copyRange(from, start, length, this.view, at);
  }

  /** Copies, and checks on the way that the bytes are UTF-8. */
  text(slot: Slot, from: DataView, start: number, length: number): boolean {
    const at = this.open(slot, length);
    const { view } = this;
    let seen = 0;
    let done = 0;
    for (; done + 4 <= length; done += 4) {
      const word = from.getInt32(start + done, true);
      seen |= word;
      view.setInt32(at + done, word, true);
    }
    for (; done < length; done++) {
      const byte = from.getUint8(start + done);
      seen |= byte;
      view.setUint8(at + done, byte);
    }
    return (seen & HIGH_BITS) === 0 || isUtf8(this.bytes.subarray(at, at + length));
  }

  /** Takes only short ASCII text, for which a loop is quicker than a call to the codec. */
  ascii(slot: Slot, text: string): boolean {
    if (text.length > LONGEST_SHORT_TEXT) return false;
    const start = this.open(slot, text.length);
    const { bytes } = this;
    let seen = 0;
    for (let at = 0; at < text.length; at++) seen |= bytes[start + at] = text.charCodeAt(at);
    return seen < 0x80;
  }

  /** A 64-bit number in two halves, since a bigint would be an object. */
  integer(slot: Slot, high: number, low: number): boolean {
    const value = high * 2 ** 32 + (low >>> 0);
    if (value < slot.min || value > slot.max) return false;
    const width = slot.integerWidth;
    if (width === 0) return this.digits(slot, high, low);
    const at = this.open(slot, width);
    const { view } = this;
    if (width === 8) {
      view.setInt32(at, high);
      view.setInt32(at + 4, low);
    } else if (width === 4) view.setInt32(at, low);
    else if (width === 2) view.setInt16(at, low);
    else view.setInt8(at, low);
    if (slot.flipsSign) this.bytes[at]! ^= 0x80;
    return true;
  }

  /** Follows what is left of the slot's path after `depth` steps, and calls its codec, which may throw. */
  value(slot: Slot, root: Value, depth: number): boolean {
    let value: Value | undefined = root;
    for (; depth < slot.path.length && value !== null; depth++) {
      if (!isRecord(value)) return false;
      value = getField(value, slot.path[depth]!);
      if (value === undefined) return slot.length === ABSENT;
    }
    if (value === null) this.null(slot);
    else this.encoded(slot, slot.codec.encode(value));
    return true;
  }

  /** Takes the value of the record's member that the slot's path begins with. The codec may throw. */
  member(slot: Slot, value: Value): boolean {
    if (slot.path.length > 1) return this.value(slot, value, 1);
    if (typeof value === 'string' && slot.takesText && this.ascii(slot, value)) return true;
    if (Number.isSafeInteger(value) && slot.min <= slot.max && !Object.is(value, -0)) {
      return this.integer(slot, Math.floor((value as number) / 2 ** 32), (value as number) | 0);
    }
    if (typeof value !== 'boolean') return this.value(slot, value, 1);
    const bytes = slot.boolean(value);
    this.copy(slot, bytes, 0, bytes.byteLength);
    return true;
  }

  encoded(slot: Slot, bytes: Uint8Array): void {
    const at = this.open(slot, bytes.length);
    this.bytes.set(bytes, at);
  }

  private digits(slot: Slot, high: number, low: number): boolean {
    let value = high * 2 ** 32 + (low >>> 0);
    if (!Number.isSafeInteger(value)) {
      return this.value(slot, (BigInt(high) << 32n) + BigInt(low >>> 0), slot.path.length);
    }
    const end = this.open(slot, LONGEST_NUMBER) + LONGEST_NUMBER;
    let at = end;
    value = Math.abs(value);
    do {
      const rest = Math.floor(value / 10);
      this.bytes[--at] = value - rest * 10 + ZERO;
      value = rest;
    } while (value > 0);
    if (high < 0) this.bytes[--at] = MINUS;
    slot.start = at;
    slot.length = end - at;
    return true;
  }

  private grow(length: number): void {
    const grown = Buffer.allocUnsafeSlow(2 * (this.used + length));
    this.bytes.copy(grown, 0, 0, this.used);
    this.bytes = grown;
    this.view = viewOf(grown);
  }
}
