import { NO_BYTES } from '../../common/bytes.js';
import type { AvroNode } from '../../formats/avro/node.js';
import { readAvro } from '../../formats/avro/reader.js';
import { WireInput } from '../../formats/wire-input.js';
import type { RecordView } from '../../kafka/records/message-set.js';
import type { Header, TopicPartition } from '../../kafka/types.js';
import type { RecordDecoder } from '../../pipeline/record-decoder.js';
import type { Decoded } from '../../formats/types.js';
import type { QueryInput, QueryOrigin } from '../../sql/index.js';
import { parseJson } from '../../values/json.js';
import { decodeUtf8 } from '../../values/text.js';
import type { Value } from '../../values/value.js';

/** Where a field that a query reads lies in the message. The reader that walks the message fills it in. */
export class Mark {
  /** -1 if the message lacks the field. */
  start = -1;
  end = 0;
  value: Value | undefined;

  /** `node` is the field's Avro schema. Without one it is JSON. */
  constructor(readonly node?: AvroNode) {}
}

/** One message after another as a query reads it: a field is decoded only when the query asks for it. */
export class LazyInput implements QueryInput, QueryOrigin {
  readonly origin = this;
  readonly op = undefined;
  private record!: RecordView;
  private from!: TopicPartition;
  private wire = new WireInput(NO_BYTES);

  /** `marks` are in the order of the query's `fields`. */
  constructor(
    readonly marks: readonly Mark[],
    private readonly decoder: RecordDecoder,
  ) {}

  /** Call it before the message is walked. */
  moveTo(record: RecordView, from: TopicPartition): void {
    this.record = record;
    this.from = from;
    for (let at = 0; at < this.marks.length; at++) {
      this.marks[at]!.start = -1;
      this.marks[at]!.value = undefined;
    }
  }

  field(position: number): Value | undefined {
    const mark = this.marks[position]!;
    if (mark.value !== undefined || mark.start < 0) return mark.value;
    const { bytes, valueStart, valueLength } = this.record;
    if (!mark.node) return (mark.value = parseJson(decodeUtf8(bytes, mark.start, mark.end)));
    if (this.wire.bytes !== bytes) this.wire = new WireInput(bytes);
    const { wire } = this;
    wire.at = mark.start;
    wire.end = valueStart + valueLength;
    wire.values = 0;
    return (mark.value = readAvro(mark.node, wire));
  }

  get topic(): string {
    return this.from.topic;
  }

  get partition(): number {
    return this.from.partition;
  }

  get offset(): number {
    return this.record.offset;
  }

  get timestamp(): number {
    return this.record.timestamp;
  }

  get headers(): readonly Header[] {
    return this.record.headerCount === 0 ? [] : this.record.message().headers;
  }

  /** Only for keys that need no registry. */
  get key(): Value {
    const { bytes, keyStart, keyLength } = this.record;
    return keyLength < 0
      ? null
      : (this.decoder.keys.decode(bytes.subarray(keyStart, keyStart + keyLength)) as Decoded).value;
  }
}
