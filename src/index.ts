/// <reference types="node" preserve="true" />
// The public API. What is not exported here may change in any release.

export { connect, type Connection, type RowFor, type TableOptions } from './library/connection.js';
export type { Admin, CreateOptions, TableDetails } from './library/admin.js';
export type { Batches } from './library/batches.js';
export type { FollowedRows, FollowOptions } from './library/follow.js';
export type { DeleteOptions, MutateOptions } from './library/mutating.js';
export type { CallOptions, CellTime, Duration } from './library/options.js';
export { pacedMap } from './pipeline/pacing.js';
export type { RawRecord } from './library/raw-mapping.js';
export type { CellScanOptions, GetOptions, ScanOptions } from './library/reading.js';
export type { Table } from './library/table.js';
export { type Timestamped, timestamped } from './library/timestamped.js';
export type { TupleBuilder } from './library/tuples.js';
export type { Items } from './library/types.js';
export type { View } from './library/view.js';
export { where } from './library/where.js';
export type { BulkLoadOptions, PutOptions } from './library/writing.js';

export type { BulkSummary } from './bulk/bulk-load.js';
export {
  ConfigError,
  DataError,
  HaltError,
  KafkaHBaseError,
  OutageError,
  SetupError,
} from './common/errors.js';
export type { Logger } from './common/logger.js';
export { UnknownOutcomeError } from './hbase/atomic.js';
export { type Cell, CellType, type RawRow } from './hbase/cell.js';
export { comparators, type Filter, filters } from './hbase/filters.js';
export type { HBaseOptions } from './hbase/settings.js';
export { ReadMetrics } from './hbase/types.js';
export type { UserCoder } from './mapping/codecs/codec.js';
export type { Condition } from './query/condition.js';
export { CalendarDate, Decimal, JsonNumber, TimeOfDay, Timestamp, type Value } from './values/value.js';

export { type ConsumeOptions, connectKafka, fromKafka, type KafkaConnection } from './library/kafka.js';
export {
  type CallbackOptions,
  decode,
  type DecodeOptions,
  filterRecords,
  flatMapRecords,
  type MapOptions,
  mapRecords,
} from './library/record-operators.js';
export {
  commitOffsets,
  type DeadLetterOptions,
  deadLetters,
  foreachBatch,
  toTable,
  type ToTableOptions,
  toTopic,
  type ToTopicOptions,
} from './library/output-operators.js';
export {
  type QueueOptions,
  type RowBuilder,
  rowBuilder,
  type RowOptions,
  toRows,
  type WriteOptions,
  writeRows,
} from './library/row-operators.js';
export type { MessageBatch, RowsBatch, Written, WrittenBatch } from './library/stream-types.js';
export type { RecordBatch, RecordChange } from './pipeline/batch.js';
export type { Deletion, Origin } from './pipeline/records.js';
export type { BadRecord } from './pipeline/slice.js';
export type { Transform, TransformContext, TransformModule } from './sink/transform.js';
