import { viewOf } from '../../common/byte-views.js';
import { int64Bytes, NO_BYTES } from '../../common/bytes.js';
import type { AvroNode } from '../../formats/avro/node.js';
import { needsRegistry } from '../../formats/settings.js';
import type { AvroLocator } from '../../formats/types.js';
import type { RowBatch } from '../../hbase/row-batch.js';
import type { RecordView } from '../../kafka/records/message-set.js';
import type { TopicPartition } from '../../kafka/types.js';
import type { Mapping, Plan, PlannedColumn } from '../../mapping/types.js';
import type { RecordDecoder } from '../../pipeline/record-decoder.js';
import { type Shape, UNKNOWN_SHAPE } from '../../values/shape.js';
import { decodeUtf8 } from '../../values/text.js';
import { eventTime } from '../cell-times.js';
import type { RecordQuery } from '../record-query.js';
import type { RowRules } from '../rules.js';
import { AvroReader } from './avro-reader.js';
import { compileAvro, type Step } from './avro-steps.js';
import { JsonReader } from './json-reader.js';
import { LazyInput, Mark } from './lazy-input.js';
import { Projection } from './projection.js';
import { RowWriter } from './row-writer.js';
import { Scratch } from './scratch.js';
import { ABSENT, Slot, type SlotCodec } from './slot.js';

/** Beyond this, objects cost little beside the bytes, and the scratch memory stays small. */
const LARGEST_MESSAGE = 2 ** 18;

function eventTimeCodec({ spelling }: Mapping): SlotCodec {
  return {
    type: { kind: 'timestamp' },
    // Under a `timeUnit`, a message's count is not in milliseconds.
    layout: spelling?.context.options.timeUnit ? undefined : 'integer',
    width: 8,
    nullBytes: NO_BYTES,
    encode: (value) => int64Bytes(eventTime(value, spelling)),
  };
}

/** The slots that make a row's key and timestamp, for one shape of value. */
interface Head {
  readonly keys: readonly Slot[];
  readonly time: Slot | undefined;
  readonly projection?: Projection;
}

interface Program {
  readonly head: Head;
  readonly slotsOf: (field: string) => readonly Slot[] | undefined;
  readonly marks?: ReadonlyMap<string, Mark>;
}

/** `filtered` is a message that fails the query's WHERE. */
export type Added = boolean | 'filtered';

/**
 * Maps Avro and JSON records from the fetched bytes straight into a cell block, with no object or string on the
 * way, for any schema and mapping. It declines whatever is unusual or wrong, and leaves that to the plain path,
 * so it has no errors of its own to word.
 */
export class MessageReader {
  private readonly scratch = new Scratch();
  private readonly writer: RowWriter;
  private readonly avro = new AvroReader(this.scratch);
  private readonly programs = new WeakMap<AvroNode, (Head & { steps: Step[] }) | null>();
  private readonly json: (Head & { reader: JsonReader }) | undefined;
  private readonly tombstone: Head;
  /** The one part that a Kafka key in text can stand for, or -1. */
  private readonly textKeyPart: number;
  private bytes = NO_BYTES;
  private view = viewOf(NO_BYTES);

  constructor(
    private readonly mapping: Mapping,
    private readonly rules: RowRules,
    private readonly decoder: RecordDecoder,
    private readonly query?: RecordQuery,
  ) {
    const { values, keyFormat } = decoder;
    this.writer = new RowWriter(mapping, rules, this.scratch);
    this.json = values.json && this.compileJson();
    this.tombstone = { keys: this.keySlots([]), time: undefined };
    const open = mapping.key.parts.filter(({ source }) => source === 'value' || source === 'key');
    const single = keyFormat.format === 'string' && open.length === 1 && !open[0]!.inColumn;
    this.textKeyPart = single ? mapping.key.parts.indexOf(open[0]!) : -1;
  }

  /** Without `rows`, it only finds out whether the message is filtered. */
  add(cursor: RecordView, from: TopicPartition, rows: RowBatch | undefined, tick: number): Added {
    if (cursor.bytes !== this.bytes) this.view = viewOf((this.bytes = cursor.bytes));
    this.scratch.clear();
    try {
      const head = this.read(cursor, from);
      if (head?.projection?.passes() === false) return this.query!.options.unmatched === 'skip' && 'filtered';
      if (!head || !rows || head.projection?.fill(this.scratch) === false) return false;
      if (!this.completeKey(head.keys, cursor, from) || !this.writer.setKey(head.keys)) return false;
      const { timestamp } = this.rules;
      const lead = timestamp === 'ordered' ? 1 : 0;
      const time = lead ? tick : timestamp === 'offset' ? cursor.offset : this.timeOf(head, cursor);
      if (time < 0) return false;
      return head === this.tombstone
        ? this.writer.remove(rows, time - lead)
        : this.writer.upsert(rows, time, lead);
    } catch {
      // A codec or a plain reader refused a value. The plain path meets the same error, and says where.
      return false;
    }
  }

  private read(cursor: RecordView, from: TopicPartition): Head | undefined {
    const { valueStart, valueLength } = cursor;
    const { values } = this.decoder;
    if (valueLength < 0)
      return this.rules.tombstones === 'delete' && !this.query ? this.tombstone : undefined;
    if (valueLength > LARGEST_MESSAGE) return undefined;
    if (values.avro) return this.readAvro(values.avro, cursor, from);
    const { json } = this;
    json?.projection?.input.moveTo(cursor, from);
    return json?.reader.read(this.bytes, this.view, valueStart, valueStart + valueLength) ? json : undefined;
  }

  private readAvro(locator: AvroLocator, cursor: RecordView, from: TopicPartition): Head | undefined {
    const end = cursor.valueStart + cursor.valueLength;
    const headers =
      cursor.headerCount > 0 && locator.idHeaders.length > 0 ? cursor.message().headers : undefined;
    const node = locator.locate(this.bytes, cursor.valueStart, end, headers);
    if (!node) return undefined;
    let program = this.programs.get(node);
    if (program === undefined) {
      // A mapping that refuses the schema is not asked again.
      this.programs.set(node, null);
      this.programs.set(node, (program = this.compileAvro(node)));
    }
    program?.projection?.input.moveTo(cursor, from);
    const read = program && this.avro.read(program.steps, this.bytes, this.view, locator.datumStart, end);
    return read ? program! : undefined;
  }

  /** Fills the parts that the value has not. */
  private completeKey(keys: readonly Slot[], cursor: RecordView, from: TopicPartition): boolean {
    const { scratch } = this;
    for (let each = 0; each < keys.length; each++) {
      const slot = keys[each]!;
      if (slot.length !== ABSENT) continue;
      const { source } = this.mapping.key.parts[each]!;
      if (source === 'offset') scratch.encoded(slot, slot.codec.encode(BigInt(cursor.offset)));
      else if (source === 'topic' || source === 'partition')
        scratch.encoded(slot, slot.codec.encode(from[source]));
      else if (each !== this.textKeyPart || !this.takeKey(slot, cursor)) return false;
    }
    return true;
  }

  private takeKey(slot: Slot, { keyStart, keyLength }: RecordView): boolean {
    if (keyLength <= 0 || keyLength > LARGEST_MESSAGE) return false;
    if (slot.takesText) return this.scratch.text(slot, this.view, keyStart, keyLength);
    this.scratch.encoded(slot, slot.codec.encode(decodeUtf8(this.bytes, keyStart, keyStart + keyLength)));
    return true;
  }

  private timeOf({ time }: Head, cursor: RecordView): number {
    if (!time) return cursor.timestamp <= Number.MAX_SAFE_INTEGER ? cursor.timestamp : -1;
    if (time.length < 0) return -1;
    const { view } = this.scratch;
    return view.getInt32(time.start) * 2 ** 32 + view.getUint32(time.start + 4);
  }

  private compileAvro(node: AvroNode): (Head & { steps: Step[] }) | null {
    if (node.kind !== 'record' || node.logical) return null;
    const program = this.compile(
      node.shape,
      (field) => new Mark(node.fields.find(({ name }) => name === field)?.node),
    );
    if (!program) return null;
    const slots = new Map(node.fields.map(({ name }) => [name, program.slotsOf(name)]));
    if ([...slots.values()].includes(undefined)) return null;
    return { ...program.head, steps: compileAvro(node, (field) => slots.get(field)!, program.marks) };
  }

  private compileJson(): (Head & { reader: JsonReader }) | undefined {
    const program = this.compile(UNKNOWN_SHAPE, () => new Mark());
    return (
      program && { ...program.head, reader: new JsonReader(this.scratch, program.slotsOf, program.marks) }
    );
  }

  /** What to do with each field of a shape, unless the plain path has to do it. */
  private compile(shape: Shape, markOf: (field: string) => Mark): Program | undefined {
    const query = this.query?.boundTo(shape);
    const plan = this.mapping.plan(query?.shape ?? shape);
    if (!plan.complete || query?.unnest) return undefined;
    const head = this.headOf(plan);
    const slotsOf = (name: string): Slot[] | undefined => {
      const columns = plan.columnsOf(name);
      return (
        columns && [...readSlots(head).filter(({ path }) => path[0] === name), ...columns.map(columnSlot)]
      );
    };
    if (!query) return { head, slotsOf };
    if (query.origins.has('key') && needsRegistry(this.decoder.keyFormat)) return undefined;
    const marks = new Map(query.fields.map((field) => [field, markOf(field)]));
    const projection = new Projection(query, new LazyInput([...marks.values()], this.decoder), slotsOf);
    if (!projection.isComplete) return undefined;
    return { head: { ...head, projection }, slotsOf: (field) => projection.slotsOfField(field), marks };
  }

  private headOf({ keyPaths }: Plan): Head {
    const { timestamp } = this.rules;
    const time =
      typeof timestamp === 'object' ? new Slot([timestamp.field], eventTimeCodec(this.mapping)) : undefined;
    return { keys: this.keySlots(keyPaths), time };
  }

  private keySlots(paths: Plan['keyPaths']): Slot[] {
    return this.mapping.key.parts.map(({ codec }, at) => new Slot(paths[at] ?? [], codec));
  }
}

function columnSlot(column: PlannedColumn): Slot {
  return new Slot(column.path, column.codec, column);
}

/** Those that are filled from the value. */
function readSlots({ keys, time }: Head): Slot[] {
  return [...keys, ...(time ? [time] : [])].filter(({ path }) => path.length > 0);
}
