import { DataError } from '../../common/errors.js';
import type { RowBatch } from '../../hbase/row-batch.js';
import type { Mapping, Plan } from '../../mapping/types.js';
import { RowWriter } from '../../rows/in-place/row-writer.js';
import { Scratch } from '../../rows/in-place/scratch.js';
import { Slot } from '../../rows/in-place/slot.js';
import type { RowSettings } from '../../sink/settings.js';
import type { Shape } from '../../values/shape.js';
import { isRecord, type Value } from '../../values/value.js';

export type CellRules = Pick<RowSettings, 'nulls' | 'maxCellSize'>;

/** Names can come from a file without end. */
const MOST_FIELDS = 10_000;
/** A longer text is quicker through the codec. */
const LONGEST_SHORT_TEXT = 128;

/** Lays ordinary records out with no object per cell, as a sink does. The others take the mapping's own way. */
export class DirectRows {
  private readonly plan: Plan;
  private readonly scratch = new Scratch();
  private readonly writer: RowWriter;
  /** None if a part of the key is not in the record. */
  private readonly keySlots: Slot[] | undefined;
  /** By a record's member. Null where only the mapping can tell. */
  private readonly slots = new Map<string, Slot[] | null>();

  constructor(
    mapping: Mapping,
    readonly shape: Shape,
    rules: CellRules,
  ) {
    const { keyPaths } = (this.plan = mapping.plan(shape));
    this.writer = new RowWriter(mapping, { ...rules, mode: 'merge' }, this.scratch);
    if (keyPaths.every(Boolean))
      this.keySlots = mapping.key.parts.map(({ codec }, at) => new Slot(keyPaths[at]!, codec));
  }

  /** Adds the record as one entry, or adds nothing and returns false. */
  add(record: Value, rows: RowBatch, timestamp: number): boolean {
    const { scratch, keySlots, writer } = this;
    if (!keySlots || !isRecord(record)) return false;
    scratch.clear();
    try {
      for (const name in record) {
        const slots = this.slots.get(name) ?? this.learn(name);
        if (!slots) return false;
        for (const slot of slots) if (!this.fill(slot, record[name]!)) return false;
      }
    } catch (error) {
      if (error instanceof DataError) return false;
      throw error;
    }
    return writer.setKey(keySlots) && writer.upsert(rows, timestamp, 1);
  }

  private learn(name: string): Slot[] | null {
    if (this.slots.has(name) || this.slots.size >= MOST_FIELDS) return null;
    const columns = this.plan.columnsOf(name)?.map((column) => new Slot(column.path, column.codec, column));
    const slots = columns ? [...this.keySlots!.filter(({ path }) => path[0] === name), ...columns] : null;
    this.slots.set(name, slots);
    return slots;
  }

  private fill(slot: Slot, value: Value): boolean {
    const { scratch } = this;
    if (slot.path.length > 1) return scratch.value(slot, value, 1);
    if (typeof value === 'string' && slot.takesText && this.ascii(slot, value)) return true;
    if (Number.isSafeInteger(value) && slot.min <= slot.max && !Object.is(value, -0)) {
      return scratch.integer(slot, Math.floor((value as number) / 2 ** 32), (value as number) | 0);
    }
    if (typeof value !== 'boolean') return scratch.value(slot, value, 1);
    const bytes = slot.boolean(value);
    scratch.copy(slot, bytes, 0, bytes.byteLength);
    return true;
  }

  private ascii(slot: Slot, text: string): boolean {
    if (text.length > LONGEST_SHORT_TEXT) return false;
    const start = this.scratch.open(slot, text.length);
    const { bytes } = this.scratch;
    let seen = 0;
    for (let at = 0; at < text.length; at++) seen |= bytes[start + at] = text.charCodeAt(at);
    return seen < 0x80;
  }
}
