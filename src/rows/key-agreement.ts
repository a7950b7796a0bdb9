import { DataError } from '../common/errors.js';
import { showValue } from '../values/text.js';
import type { RecordOrigin, StreamRecord } from '../pipeline/records.js';
import type { Mapping } from '../mapping/types.js';

interface Tally {
  /** Messages whose Kafka key named one of their rows, less those whose key did not. */
  lead: number;
  example: string;
}

interface Sampling {
  readonly topic: string;
  /** How many messages lie between two samples, and how many are left before the next. */
  gap: number;
  left: number;
}

const LONGEST_GAP = 2 ** 16;
/** The latest messages decide, so a producer that has been put right is trusted again. */
const LARGEST_LEAD = 16;

/**
 * A tombstone has only its Kafka key to name a row by, and that is right only if the other messages' keys name
 * the rows that they write. No setting says whether they do, so this learns it for each topic from those messages.
 */
export class KeyAgreement {
  private readonly topics = new Map<string, Tally>();

  private readonly samples = new Map<string, Sampling>();
  /** That of the last topic asked about, since it is asked for each record. */
  private sampling: Sampling = { topic: '', gap: 0, left: 0 };

  constructor(private readonly mapping: Mapping) {}

  /** Counts a message, and says whether it should take the plain path, on which its rows can be compared. */
  wantsSample(topic: string): boolean {
    if (this.sampling.topic !== topic) {
      this.samples.set(topic, (this.sampling = this.samples.get(topic) ?? { topic, gap: 0, left: 0 }));
    }
    return this.sampling.left-- <= 0;
  }

  /** The same, for a message that is on the plain path. The gap to the next sample doubles each time. */
  takesSample(topic: string): boolean {
    if (!this.wantsSample(topic)) return false;
    const { sampling } = this;
    sampling.left = sampling.gap;
    sampling.gap = Math.min(2 * sampling.gap + 1, LONGEST_GAP);
    return true;
  }

  /** Undefined until a message of the topic has shown it. */
  agrees(topic: string): boolean | undefined {
    const tally = this.topics.get(topic);
    return tally && tally.lead >= 0;
  }

  /** `rows` are the stored keys that the message changes, and `named` the one that its Kafka key gives, if any. */
  observe(origin: RecordOrigin, rows: readonly Buffer[], named: Buffer | undefined): void {
    const tally = this.topics.get(origin.topic) ?? { lead: 0, example: '' };
    this.topics.set(origin.topic, tally);
    if (named && rows.some((row) => row.equals(named))) tally.lead = Math.min(tally.lead + 1, LARGEST_LEAD);
    else {
      const { key } = this.mapping;
      tally.lead = Math.max(tally.lead - 1, -LARGEST_LEAD);
      tally.example =
        `the message at offset ${origin.offset} of partition ${origin.partition} changes row ` +
        `${showValue(key.describe(rows[0]!))}, but its Kafka key names ${named ? showValue(key.describe(named)) : 'none'}`;
    }
  }

  /** Why a delete that goes by its Kafka key would miss its row, if it would. */
  objection(record: StreamRecord, rowKey: (record: StreamRecord) => Buffer): DataError | undefined {
    const { origin, callback, guesses } = record;
    if (guesses?.length && !this.topics.has(origin.topic)) {
      try {
        this.observe(origin, guesses.map(rowKey), rowKey(record));
      } catch (error) {
        if (!(error instanceof DataError)) throw error;
      }
    }
    const tally = this.topics.get(origin.topic);
    const cause = tally ? tally.lead < 0 && tally.example : this.looksLikeRecord(origin);
    if (!cause) return undefined;
    // While deletes are refused, every message is looked at.
    this.samples.delete(origin.topic);
    this.sampling = { topic: '', gap: 0, left: 0 };
    const remedy = callback
      ? 'since a transform changes the key, give it a `tombstone` function that names the rows'
      : 'if the keys are JSON, give the sink `key: { format: json }`, or else their format, or `tombstones: skip`';
    return new DataError('key', `the delete cannot name its row: ${cause}; ${remedy}`);
  }

  /** A record of the key's fields that was read as text, and would be taken whole for a field of the value. */
  private looksLikeRecord({ key }: RecordOrigin): string | undefined {
    if (typeof key !== 'string' || !/^\s*(Struct)?\{/.test(key)) return undefined;
    const holds = (field: string): boolean => key.includes(`"${field}":`) || key.includes(`{${field}=`);
    const part = this.mapping.key.parts.find(({ field, source }) => source === 'value' && holds(field));
    return part && `its Kafka key ${showValue(key)} is read as text, but holds the field "${part.field}"`;
  }
}
