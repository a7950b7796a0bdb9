import { viewOf } from '../../common/byte-views.js';
import { NO_BYTES } from '../../common/bytes.js';
import { groupBy } from '../../common/collections.js';
import type { AvroNode, AvroRecord } from '../../formats/avro/node.js';
import type { Mark } from './lazy-input.js';
import type { Slot } from './slot.js';

export const Op = {
  text: 0,
  integer: 1,
  double: 2,
  float: 3,
  bytes: 4,
  /** A boolean or an enum: the step holds each choice, encoded. */
  choice: 5,
  /** A union with null. A null fills the step's slots, and jumps over the steps that read the value. */
  optional: 6,
  /** The plain reader, and the slots' codecs. */
  plain: 7,
  /** Notes where a field that a query reads begins. It reads nothing. */
  mark: 8,
} as const;
type Op = (typeof Op)[keyof typeof Op];

/** Schemas can be recursive, and can double at each level. Beyond these the plain reader goes on. */
const DEEPEST = 8;
const MOST_STEPS = 10_000;
const MOST_CHOICES = 1_000;

/** All steps have one shape, which keeps the loop over them monomorphic. */
export class Step {
  /** Whether the next step reads the same value again, for another slot. */
  again = false;
  /** Of `optional`: the byte that stands for null, and the step after the value's. */
  nullByte = 0;
  after = 0;
  choices: DataView[] = [];
  mark: Mark | undefined = undefined;

  constructor(
    readonly op: Op,
    readonly node: AvroNode,
    /** None for a field that nothing takes, which is still checked. */
    readonly slots: readonly Slot[],
    /** How many records lie around the value. */
    readonly depth: number,
  ) {}
}

/** Flattens a schema into the steps that fill the slots. They are data, so no name can become code. */
export function compileAvro(
  record: AvroRecord,
  slotsOf: (field: string) => readonly Slot[],
  marks?: ReadonlyMap<string, Mark>,
): Step[] {
  const steps: Step[] = [];
  for (const { name, node } of record.fields) {
    const mark = marks?.get(name);
    if (mark) steps.push(Object.assign(new Step(Op.mark, node, [], 1), { mark }));
    addValue(steps, node, slotsOf(name), 1);
  }
  return steps;
}

function addFields(steps: Step[], { fields }: AvroRecord, slots: readonly Slot[], depth: number): void {
  const byField = groupBy(slots, (slot) => slot.path[depth]!);
  for (const { name, node } of fields) addValue(steps, node, byField.get(name) ?? [], depth + 1);
}

function addValue(steps: Step[], node: AvroNode, slots: readonly Slot[], depth: number): void {
  const nullAt = node.kind === 'union' ? node.branches.findIndex(({ kind }) => kind === 'null') : -1;
  if (node.kind === 'union' && node.branches.length === 2 && nullAt >= 0) {
    const step = new Step(Op.optional, node, slots, depth);
    steps.push(step);
    addValue(steps, node.branches[1 - nullAt]!, slots, depth);
    step.nullByte = nullAt * 2;
    step.after = steps.length;
    return;
  }
  const roomy = depth < DEEPEST && steps.length < MOST_STEPS;
  if (node.kind === 'record' && !node.logical && roomy && slots.every(({ path }) => path.length > depth)) {
    return addFields(steps, node, slots, depth);
  }
  const direct = (slots.length > 0 ? slots : [undefined]).map((slot) => directStep(node, slot, depth));
  if (!direct.every((step) => step !== undefined))
    return void steps.push(new Step(Op.plain, node, slots, depth));
  for (const step of direct) {
    step.again = step !== direct.at(-1);
    steps.push(step);
  }
}

function directStep(node: AvroNode, slot: Slot | undefined, depth: number): Step | undefined {
  if (slot && slot.path.length > depth) return undefined;
  const step = (op: Op, fits: boolean | undefined): Step | undefined =>
    fits === false ? undefined : new Step(op, node, slot ? [slot] : [], depth);
  const { shape, logical } = node;
  if (node.kind === 'int' || node.kind === 'long') {
    const counts = !logical || (shape.kind === 'scalar' && shape.type.kind === 'timestamp');
    return step(Op.integer, counts && shape.kind === 'scalar' && slot?.takesCountOf(shape.type));
  }
  if (logical) return undefined;
  switch (node.kind) {
    case 'string':
      return step(Op.text, slot?.takesText);
    case 'bytes':
      return step(Op.bytes, slot?.takesBytes);
    case 'double':
      return step(Op.double, slot && slot.floatWidth === 8);
    case 'float':
      return step(Op.float, slot && slot.floatWidth === 4);
    case 'boolean':
      return withChoices(step(Op.choice, true)!, [false, true]);
    case 'enum':
      return withChoices(step(Op.choice, true)!, node.symbols);
    default:
      return undefined;
  }
}

function withChoices(step: Step, values: readonly unknown[]): Step | undefined {
  const [slot] = step.slots;
  if (values.length > MOST_CHOICES) return undefined;
  try {
    step.choices = values.map((value) => slot?.constant(value) ?? viewOf(NO_BYTES));
    return step;
  } catch {
    // Some choice does not fit the slot. The plain step refuses only the records that make it.
    return undefined;
  }
}
