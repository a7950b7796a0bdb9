import { DataError } from '../../common/errors.js';
import { isTextCoder } from '../../mapping/codecs/coders.js';
import { decodeKey } from '../../mapping/codecs/wire.js';
import { PackedValues, type Shortcut, shortcutOf } from '../../mapping/read/packed-values.js';
import type { KeyExpression, KeyLayout, KeyPart, RowKey } from '../../mapping/types.js';
import type { Value } from '../../values/value.js';
import type { Scratch } from './scratch.js';
import { Slot } from './slot.js';

interface Computed {
  readonly expression: KeyExpression;
  readonly slot: Slot;
  /** For a whole number that is stored as digits: the length to which zeros fill them, or 0. */
  readonly zeros: number | undefined;
  /** The bytes of each value, where there are few. */
  readonly known: Map<Value, DataView> | undefined;
}

/** Fills a slot for each stored part of a key with expressions. Only the fields that they name become values. */
export class ComputedKey {
  private readonly inputs: readonly { field: number; shortcut: Shortcut }[];
  private readonly sources: readonly (number | Computed)[];
  private readonly values: Value[];
  private readonly stored: Slot[] = [];
  private readonly packed = new PackedValues();

  constructor(
    private readonly key: RowKey,
    private readonly layout: KeyLayout,
    private readonly scratch: Scratch,
  ) {
    const { sources, stored } = layout;
    const fields = new Set(sources.flatMap((source) => (typeof source === 'number' ? [] : source.inputs)));
    this.inputs = [...fields].map((field) => ({ field, shortcut: shortcutOf(key.parts[field]!.codec) }));
    this.values = key.parts.map(() => null);
    this.sources = sources.map((expression, at) => {
      if (typeof expression === 'number') return expression;
      const isFew = expression.values?.every((value) => typeof value !== 'object');
      const part = stored.parts[at]!;
      return {
        expression,
        slot: new Slot([], part.codec),
        zeros: zerosOf(part),
        known: isFew ? new Map() : undefined,
      };
    });
  }

  /** From a slot for each key field. Undefined if the plain path must decide, or word the error. */
  slotsFor(fields: readonly Slot[]): readonly Slot[] | undefined {
    const { inputs, sources, stored, values } = this;
    try {
      for (let each = 0; each < inputs.length; each++) {
        const { field, shortcut } = inputs[each]!;
        if (fields[field]!.length <= 0) return undefined;
        values[field] = this.valueIn(fields[field]!, field, shortcut);
      }
      for (let each = 0; each < sources.length; each++) {
        const source = sources[each]!;
        stored[each] = typeof source === 'number' ? fields[source]! : this.fill(source);
      }
      return stored;
    } catch (error) {
      if (error instanceof DataError) return undefined;
      throw error;
    }
  }

  private valueIn({ start, length }: Slot, field: number, shortcut: Shortcut): Value {
    const { bytes } = this.scratch;
    const { codec } = this.key.parts[field]!;
    const end = start + length;
    if (codec.layout === 'digits') {
      const digits = bytes.toString('latin1', start, end);
      return codec.type.kind === 'long' ? BigInt(digits) : Number(digits);
    }
    this.packed.open(bytes, start, end);
    return (
      this.packed.read(shortcut, start, end) ??
      this.layout.normalize(field, decodeKey(codec, bytes, start, end))
    );
  }

  private fill(computed: Computed): Slot {
    const { scratch } = this;
    const { expression, slot, known } = computed;
    const value = expression.evaluate(this.values);
    if (known) {
      let bytes = known.get(value);
      if (!bytes) known.set(value, (bytes = slot.constant(value)));
      scratch.copy(slot, bytes, 0, bytes.byteLength);
    } else if (!this.fillDirectly(computed, value)) scratch.encoded(slot, slot.codec.encode(value));
    return slot;
  }

  private fillDirectly({ expression, slot, zeros }: Computed, value: Value): boolean {
    const { scratch } = this;
    const { layout, width } = slot.codec;
    let text: string;
    if (typeof value === 'string' && expression.isVerbatim) text = value;
    else if (typeof value !== 'bigint') return false;
    else if (zeros !== undefined && value >= 0n) text = value.toString().padStart(zeros, '0');
    else if (layout !== 'integer') return false;
    else {
      const at = scratch.open(slot, 8);
      scratch.view.setBigInt64(at, value);
      return true;
    }
    return text.length === (width ?? text.length) && scratch.ascii(slot, text);
  }
}

function zerosOf({ codec, digits }: KeyPart): number | undefined {
  if (digits === 'plain') return 0;
  return digits === 'zero-filled' || (isTextCoder(codec.coder) && codec.order === 'sorted')
    ? codec.width
    : undefined;
}
