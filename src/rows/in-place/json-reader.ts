import { compareViews, viewOf } from '../../common/byte-views.js';
import { parseJson } from '../../values/json.js';
import { decodeUtf8 } from '../../values/text.js';
import { MAX_NESTING } from '../../values/value.js';
import type { Mark } from './lazy-input.js';
import type { Scratch } from './scratch.js';
import type { Slot } from './slot.js';

const QUOTE = 0x22;
const COMMA = 0x2c;
const MINUS = 0x2d;
const DOT = 0x2e;
const ZERO = 0x30;
const COLON = 0x3a;
const OPEN_BRACKET = 0x5b;
const BACKSLASH = 0x5c;
const CLOSE_BRACKET = 0x5d;
const LOWER_E = 0x65;
const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;
const SPACE = 0x20;
const WORDS = [true, false, null].map((value) => ({ value, text: viewOf(Buffer.from(String(value))) }));

/** Names come from outside, so the cache of them has a bound. A record with a further one goes the plain way. */
const MOST_NAMES = 4_096;
const LONGEST_NAME = 256;
/** A double holds this many digits exactly, and then one division rounds correctly. */
const EXACT_DIGITS = 15;
const POWERS_OF_TEN = Array.from({ length: EXACT_DIGITS + 1 }, (_, power) => Number(`1e${power}`));

interface Member {
  /** With its closing quote. */
  readonly name: DataView;
  readonly slots: readonly Slot[];
  /** Whether each slot takes the whole value. */
  readonly flat: boolean;
  readonly mark: Mark | undefined;
  /** The member that came after it last time. */
  next: Member | undefined;
}

/** Reads a JSON object where it lies. It says only whether all was in order, and not what is not. */
export class JsonReader {
  private readonly members = new Map<string, Member>();
  private readonly head: Pick<Member, 'next'> = { next: undefined };
  private bytes: Buffer = Buffer.of();
  private view = viewOf(this.bytes);
  private end = 0;

  constructor(
    private readonly scratch: Scratch,
    /** Undefined for a field that only the plain path can map. */
    private readonly slotsOf: (name: string) => readonly Slot[] | undefined,
    /** For the fields that a query reads. */
    private readonly marks?: ReadonlyMap<string, Mark>,
  ) {}

  read(bytes: Buffer, view: DataView, at: number, end: number): boolean {
    this.bytes = bytes;
    this.view = view;
    this.end = end;
    if (at >= end || bytes[at] !== OPEN_BRACE) return false;
    let previous = this.head;
    do {
      at = this.skipSpace(at + 1);
      if (at >= end || bytes[at++] !== QUOTE) return false;
      const member = this.isAt(previous.next?.name, at) ? previous.next : (previous.next = this.lookUp(at));
      if (!member) return false;
      previous = member;
      at = this.skipSpace(at + member.name.byteLength);
      if (at >= end || bytes[at] !== COLON) return false;
      const start = this.skipSpace(at + 1);
      at = this.value(member, start);
      if (member.mark) [member.mark.start, member.mark.end] = [start, at];
      if (at < 0 || (at = this.skipSpace(at)) >= end) return false;
    } while (bytes[at] === COMMA);
    return bytes[at] === CLOSE_BRACE && this.skipSpace(at + 1) === end;
  }

  private isAt(text: DataView | undefined, at: number): boolean {
    if (!text) return false;
    const length = text.byteLength;
    return at + length <= this.end && compareViews(text, 0, length, this.view, at, length) === 0;
  }

  private lookUp(start: number): Member | undefined {
    const end = this.plainStringEnd(start);
    if (end < 0 || end - start > LONGEST_NAME) return undefined;
    const name = decodeUtf8(this.bytes, start, end);
    const known = this.members.get(name);
    // A member called `schema` may be half of Kafka Connect's envelope.
    if (known || name === 'schema' || this.members.size >= MOST_NAMES) return known;
    const slots = this.slotsOf(name);
    if (!slots) return undefined;
    const flat = slots.every(({ path }) => path.length === 1);
    const member = {
      name: viewOf(Buffer.from(`${name}"`)),
      slots,
      flat,
      mark: this.marks?.get(name),
      next: undefined,
    };
    this.members.set(name, member);
    return member;
  }

  /** Returns where the value ends, or -1. */
  private value(member: Member, at: number): number {
    if (at >= this.end) return -1;
    let end = -1;
    if (member.flat) {
      const first = this.bytes[at]!;
      if (first === QUOTE) end = this.string(member.slots, at + 1);
      else if (first <= ZERO + 9) end = this.number(member.slots, at);
      else end = this.word(member.slots, at);
    }
    return end < 0 ? this.plainly(member.slots, at) : end;
  }

  private string(slots: readonly Slot[], start: number): number {
    const end = this.plainStringEnd(start);
    if (end < 0) return -1;
    if (slots.length === 0) decodeUtf8(this.bytes, start, end);
    for (let each = 0; each < slots.length; each++) {
      const slot = slots[each]!;
      if (!slot.takesText || !this.scratch.text(slot, this.view, start, end - start)) return -1;
    }
    return end + 1;
  }

  /** Where the closing quote is, if no escape comes before it. */
  private plainStringEnd(at: number): number {
    for (const { bytes, end } = this; at < end; at++) {
      const byte = bytes[at]!;
      if (byte === QUOTE) return at;
      if (byte < SPACE || byte === BACKSLASH) break;
    }
    return -1;
  }

  /** Only numbers without an exponent. */
  private number(slots: readonly Slot[], start: number): number {
    const { bytes, scratch } = this;
    const first = bytes[start] === MINUS ? start + 1 : start;
    let point = -1;
    let mantissa = 0;
    let at = first;
    for (; at < this.end; at++) {
      const digit = bytes[at]! - ZERO;
      if (digit >= 0 && digit <= 9) mantissa = mantissa * 10 + digit;
      else if (bytes[at] === DOT && point < 0) point = at;
      else break;
    }
    const whole = (point < 0 ? at : point) - first;
    const decimals = point < 0 ? 0 : at - point - 1;
    if (whole === 0 || point === at - 1 || (whole > 1 && bytes[first] === ZERO)) return -1;
    if (at >= this.end || (bytes[at]! | SPACE) === LOWER_E) return -1;
    const exact = whole + decimals <= EXACT_DIGITS;
    const signed = first > start ? -mantissa : mantissa;
    for (let each = 0; each < slots.length; each++) {
      const slot = slots[each]!;
      if (slot.takesText && slot.column) scratch.copy(slot, this.view, start, at - start);
      else if (exact && slot.floatWidth === 8) {
        const to = scratch.open(slot, 8);
        scratch.view.setFloat64(to, signed / POWERS_OF_TEN[decimals]!);
      } else if (!exact || point >= 0 || slot.min > slot.max) return -1;
      else if (!scratch.integer(slot, Math.floor(signed / 2 ** 32) | 0, signed | 0)) return -1;
    }
    return at;
  }

  private word(slots: readonly Slot[], at: number): number {
    for (let word = 0; word < WORDS.length; word++) {
      const { value, text } = WORDS[word]!;
      if (!this.isAt(text, at)) continue;
      for (let each = 0; each < slots.length; each++) {
        const slot = slots[each]!;
        const encoded = value === null ? undefined : slot.boolean(value);
        if (encoded) this.scratch.copy(slot, encoded, 0, encoded.byteLength);
        else this.scratch.null(slot);
      }
      return at + text.byteLength;
    }
    return -1;
  }

  private plainly(slots: readonly Slot[], start: number): number {
    const end = this.valueEnd(start);
    if (end < 0) return -1;
    const value = parseJson(decodeUtf8(this.bytes, start, end));
    return slots.every((slot) => this.scratch.value(slot, value, 1)) ? end : -1;
  }

  /** The comma or brace that follows a value. Whether the value is well formed is for the parser to say. */
  private valueEnd(at: number): number {
    const { bytes, end } = this;
    for (let depth = 1, quoted = false; at < end && depth <= MAX_NESTING; at++) {
      const byte = bytes[at]!;
      if (byte === QUOTE) quoted = !quoted;
      else if (quoted) at += byte === BACKSLASH ? 1 : 0;
      else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) depth++;
      else if (byte === COMMA && depth === 1) return at;
      else if ((byte === CLOSE_BRACE || byte === CLOSE_BRACKET) && --depth === 0) return at;
    }
    return -1;
  }

  private skipSpace(at: number): number {
    for (const { bytes, end } = this; at < end; at++) {
      const byte = bytes[at]!;
      if (byte > SPACE || (byte !== SPACE && byte !== 0x0a && byte !== 0x0d && byte !== 0x09)) break;
    }
    return at;
  }
}
