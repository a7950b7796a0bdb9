import { DataError } from '../common/errors.js';
import type { MessageSet } from '../kafka/records/message-set.js';
import type { Work } from '../pipeline/operator.js';
import type { RecordDecoder } from '../pipeline/record-decoder.js';
import type { Content, SkipReason } from '../pipeline/records.js';
import type { Slice } from '../pipeline/slice.js';
import type { Write } from '../rows/batch-writer.js';
import type { Added } from '../rows/in-place/message-reader.js';
import type { OutputStats } from './stats.js';

/** A table or a topic that records are written to. One serves one subscription. */
export interface Output {
  readonly stats: OutputStats;
  /** The decoder to read a batch's messages with, if the output knows more of their types than the batch's does. */
  refine?(decoder: RecordDecoder): RecordDecoder;
  /** Waits until there is room for another write, and begins it. */
  begin(work: Work): Promise<Draft>;
}

/** A write in the making. Its entries are changes to rows, or messages, each known by its message's index. */
export interface Draft {
  readonly entries: number;
  readonly isFull: boolean;
  /** Adds a message as one entry, straight from its bytes, or adds nothing and returns false. */
  addMessage(messages: MessageSet, index: number): Added;
  /** Gives the reason if some record changes nothing. It may throw after adding some entries. */
  add(content: Content, index: number): SkipReason | undefined | Promise<SkipReason | undefined>;
  truncate(entries: number): void;
  /** `slices` are those that went into it. */
  send(slices: readonly Slice[]): Write;
}

/** Says which of several outputs a record is bad for. */
export function inOutput(name: string, { fault, reason, field, cause }: DataError): DataError {
  return new DataError(fault, `${reason} (output ${name})`, { field, cause });
}
