import type { BoundQuery, ComputedColumn } from '../../sql/index.js';
import type { LazyInput } from './lazy-input.js';
import type { Scratch } from './scratch.js';
import { ABSENT, type Slot } from './slot.js';

/** A query on the in-place path. Columns that are the input's fields are copied, and only the others are evaluated. */
export class Projection {
  private readonly computed: { column: ComputedColumn; slots: readonly Slot[] }[] = [];
  /** Those of the columns that are null if the message lacks their field. */
  private readonly nullable: Slot[] = [];
  private readonly copied = new Map<string, Slot[]>();
  /** False if some column is one that only the plain path can map. */
  readonly isComplete: boolean = true;

  /** `slotsOf` gives the slots that a column of the query's output fills. */
  constructor(
    private readonly query: BoundQuery,
    readonly input: LazyInput,
    private readonly slotsOf: (column: string) => readonly Slot[] | undefined,
  ) {
    for (const column of query.columns) {
      const slots = slotsOf(column.name);
      if (!slots) this.isComplete = false;
      else if (column.kind === 'computed') this.computed.push({ column, slots });
      else {
        this.copied.set(column.field, [...(this.copied.get(column.field) ?? []), ...slots]);
        if (column.missingIsNull) this.nullable.push(...slots);
      }
    }
  }

  /** The slots that a field of the input is copied into. */
  slotsOfField(field: string): readonly Slot[] | undefined {
    const { otherFields } = this.query;
    const own = otherFields && !otherFields.except.has(field) ? this.slotsOf(field) : [];
    return own && [...own, ...(this.copied.get(field) ?? [])];
  }

  /** Follows the walk over a message. It may throw. */
  passes(): boolean {
    return this.query.where(this.input);
  }

  /** Says whether the slots could take the computed columns. It may throw. */
  fill(scratch: Scratch): boolean {
    for (const { column, slots } of this.computed) {
      const value = column.evaluate(this.input);
      for (const slot of slots) if (!scratch.member(slot, value)) return false;
    }
    for (const slot of this.nullable) {
      if (slot.length !== ABSENT) continue;
      // A member is null if its whole field is missing, but absent if only it is, and the slot does not say which.
      if (slot.path.length > 1) return false;
      scratch.null(slot);
    }
    return true;
  }
}
