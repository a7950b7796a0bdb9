import { NO_BYTES } from '../../common/bytes.js';
import { readAvro } from '../../formats/avro/reader.js';
import { WireInput } from '../../formats/wire-input.js';
import { Op, type Step } from './avro-steps.js';
import type { Scratch } from './scratch.js';
import { Slot } from './slot.js';

/** Takes the text of a field that nothing maps, since only a copy checks it. */
const UNMAPPED = new Slot([], { type: { kind: 'string' }, nullBytes: NO_BYTES, encode: () => NO_BYTES });

/** Runs a schema's steps over a datum where it lies. It says only whether all was in order, and not what is not. */
export class AvroReader {
  /** The varint last read, after zigzag. */
  private high = 0;
  private low = 0;
  private input: WireInput | undefined;

  constructor(private readonly scratch: Scratch) {}

  read(steps: readonly Step[], bytes: Buffer, view: DataView, at: number, end: number): boolean {
    const { scratch } = this;
    this.input = undefined;
    for (let index = 0; index < steps.length; index++) {
      const step = steps[index]!;
      const slot = step.slots.length > 0 ? step.slots[0]! : undefined;
      const start = at;
      switch (step.op) {
        case Op.text:
        case Op.bytes: {
          at = this.varint(bytes, at, end);
          const length = this.low;
          if (at < 0 || this.high !== 0 || length < 0 || length > end - at) return false;
          if (step.op === Op.bytes) {
            if (slot) scratch.copy(slot, view, at, length);
          } else if (!scratch.text(slot ?? UNMAPPED, view, at, length)) return false;
          at += length;
          break;
        }
        case Op.integer:
          at = this.varint(bytes, at, end);
          if (at < 0 || (step.node.kind === 'int' && this.high !== this.low >> 31)) return false;
          if (slot && !scratch.integer(slot, this.high, this.low)) return false;
          break;
        case Op.double:
          if ((at += 8) > end) return false;
          if (slot) this.double(slot, view, start);
          break;
        case Op.float:
          if ((at += 4) > end) return false;
          if (slot) this.float(slot, view, start);
          break;
        case Op.choice: {
          if (at >= end) return false;
          if (step.node.kind === 'boolean') this.low = bytes[at++]!;
          else if ((at = this.varint(bytes, at, end)) < 0 || this.high !== 0) return false;
          if (this.low < 0 || this.low >= step.choices.length) return false;
          const choice = step.choices[this.low]!;
          if (slot) scratch.copy(slot, choice, 0, choice.byteLength);
          break;
        }
        case Op.optional: {
          if (at >= end) return false;
          const branch = bytes[at++]!;
          if (branch === 2 - step.nullByte) break;
          if (branch !== step.nullByte) return false;
          for (let each = 0; each < step.slots.length; each++) scratch.null(step.slots[each]!);
          index = step.after - 1;
          break;
        }
        case Op.mark:
          step.mark!.start = at;
          break;
        case Op.plain:
          if ((at = this.plainly(step, bytes, at, end)) < 0) return false;
      }
      if (step.again) at = start;
    }
    return at === end;
  }

  /** Returns where the varint ends, or -1. */
  private varint(bytes: Buffer, at: number, end: number): number {
    if (at >= end) return -1;
    let byte = bytes[at++]!;
    let low = byte & 0x7f;
    let high = 0;
    for (let shift = 7; byte >= 0x80; shift += 7) {
      if (at >= end) return -1;
      byte = bytes[at++]!;
      // A padded varint is legal in some places only, so the plain reader judges it.
      if (byte === 0 || (shift === 63 && byte > 1)) return -1;
      if (shift < 32) low |= (byte & 0x7f) << shift;
      if (shift === 28) high = (byte & 0x7f) >>> 4;
      else if (shift > 32) high |= (byte & 0x7f) << (shift - 32);
    }
    const sign = -(low & 1);
    this.low = ((low >>> 1) | (high << 31)) ^ sign;
    this.high = (high >>> 1) ^ sign;
    return at;
  }

  private double(slot: Slot, from: DataView, start: number): void {
    const value = from.getFloat64(start, true);
    if (Number.isNaN(value)) return void this.scratch.value(slot, NaN, slot.path.length);
    const at = this.scratch.open(slot, 8);
    this.scratch.view.setFloat64(at, value);
  }

  private float(slot: Slot, from: DataView, start: number): void {
    const value = from.getFloat32(start, true);
    if (Number.isNaN(value)) return void this.scratch.value(slot, NaN, slot.path.length);
    const at = this.scratch.open(slot, 4);
    this.scratch.view.setFloat32(at, value);
  }

  private plainly({ node, slots, depth }: Step, bytes: Buffer, at: number, end: number): number {
    // One input for the whole datum, so that its limits count across the fields.
    const input = (this.input ??= new WireInput(bytes, at, end));
    input.at = at;
    for (let level = 0; level < depth; level++) input.enter();
    const value = readAvro(node, input);
    for (let level = 0; level < depth; level++) input.leave();
    for (const slot of slots) if (!this.scratch.value(slot, value, depth)) return -1;
    return input.at;
  }
}
