import { DataError } from '../../common/errors.js';
import type { RowBatch } from '../../hbase/row-batch.js';
import type { Mapping, Plan } from '../../mapping/types.js';
import type { RowRules } from '../rules.js';
import { RowWriter } from './row-writer.js';
import { Scratch } from './scratch.js';
import { Slot } from './slot.js';
import type { Shape } from '../../values/shape.js';
import { isRecord, type Value } from '../../values/value.js';

/** Names can come from a file without end. */
const MOST_FIELDS = 10_000;

/** Lays out a record that is an object already, with no object per cell. It declines an unusual one. */
export class ObjectReader {
  private readonly plan: Plan;
  private readonly scratch = new Scratch();
  private readonly writer: RowWriter;
  /** None if a part of the key is not in the record. */
  private readonly keySlots: Slot[] | undefined;
  /** Fields that are read `from` elsewhere. A record may still hold one under its own name. */
  private readonly renamed: Set<string>;
  /** By a record's member. Null where only the mapping can tell. */
  private readonly slots = new Map<string, Slot[] | null>();

  constructor(mapping: Mapping, shape: Shape, rules: RowRules) {
    const { keyPaths } = (this.plan = mapping.plan(shape));
    this.writer = new RowWriter(mapping, rules, this.scratch);
    const parts = mapping.key.parts.map(({ field }, at) => ({ field, path: keyPaths[at] }));
    const renamed = [...parts, ...this.plan.columns].filter(({ field, path }) => path?.[0] !== field);
    this.renamed = new Set(renamed.map(({ field }) => field));
    if (keyPaths.every(Boolean))
      this.keySlots = mapping.key.parts.map(({ codec }, at) => new Slot(keyPaths[at]!, codec));
  }

  /** Adds the record as one entry, or adds nothing and returns false. */
  add(record: Value, rows: RowBatch, timestamp: number, deleteLead: number): boolean {
    const { scratch, keySlots, writer } = this;
    if (!keySlots || !isRecord(record)) return false;
    scratch.clear();
    try {
      for (const name in record) {
        if (record[name] === undefined) continue;
        const slots = this.slots.get(name) ?? this.learn(name);
        if (!slots) return false;
        for (const slot of slots) if (!scratch.member(slot, record[name])) return false;
      }
    } catch (error) {
      if (error instanceof DataError) return false;
      throw error;
    }
    return writer.setKey(keySlots) && writer.upsert(rows, timestamp, deleteLead);
  }

  private learn(name: string): Slot[] | null {
    if (this.slots.has(name) || this.slots.size >= MOST_FIELDS || this.renamed.has(name)) return null;
    const columns = this.plan.columnsOf(name)?.map((column) => new Slot(column.path, column.codec, column));
    const slots = columns ? [...this.keySlots!.filter(({ path }) => path[0] === name), ...columns] : null;
    this.slots.set(name, slots);
    return slots;
  }
}
