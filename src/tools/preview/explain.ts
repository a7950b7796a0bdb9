import { isUtf8 } from 'node:buffer';
import { printable } from '../../common/bytes.js';
import { DataError, HaltError } from '../../common/errors.js';
import type { RetryOptions } from '../../common/waiting.js';
import { CellType } from '../../hbase/cell.js';
import type { ConsumedMessage } from '../../kafka/types.js';
import type { Codec } from '../../mapping/codecs/codec.js';
import type { ChangedCell } from '../../rows/rules.js';
import type { RowBuilder } from '../../sink/row-builder.js';
import type { SkipReason } from '../../pipeline/records.js';
import { typeName } from '../../values/types.js';
import type { Value } from '../../values/value.js';
import type { RegionPlace, Regions } from './regions.js';

export interface Sample {
  at: string;
  /** Throws a `DataError` for a line of a file that makes no message. */
  message(): ConsumedMessage;
}

export interface ExplainedCell {
  action: 'put' | 'delete';
  /** A whole family has no colon. */
  column: string;
  field?: string;
  type?: string;
  value?: Value;
  /** As the HBase shell prints them. */
  bytes?: string;
  /** Only where the message decides it. */
  timestamp?: bigint;
}

export interface Explained {
  at: string;
  rows: { key: string; storedKey: string; region: RegionPlace; cells: ExplainedCell[] }[];
  skipped?: SkipReason;
  warning?: string;
  error?: string;
  /** What the sink does about the error. */
  outcome?: string;
}

/** Says what the sink's own code makes of a message. */
export class Explainer {
  constructor(
    private readonly builder: RowBuilder,
    private readonly deadLetterTopic: string | undefined,
    private readonly regions: Regions,
  ) {}

  async explain(sample: Sample, retry: RetryOptions): Promise<Explained> {
    const { builder } = this;
    const { at } = sample;
    const warnings: string[] = [];
    builder.warnings.listener = (warning) => warnings.push(warning);
    try {
      const { changes, skipped, notice, shape } = await builder.changes(sample.message(), Date.now(), retry);
      // A field's type may come from the message's own schema.
      const columns = shape ? builder.mapping.plan(shape).columns : [];
      const codecs = new Map(columns.map(({ field, codec }) => [field, codec]));
      const rows = changes.map(({ key, cells }) => ({
        key: builder.mapping.key.describe(key),
        storedKey: printable(key),
        region: this.regions(key),
        cells: cells.map((cell) => this.cell(cell, codecs)),
      }));
      if (notice) warnings.push(notice.message);
      return { at, rows, skipped, warning: warnings.join('. Also, ') || undefined };
    } catch (error) {
      if (!(error instanceof DataError || error instanceof HaltError)) throw error;
      const letters = error instanceof DataError ? this.deadLetterTopic : undefined;
      return {
        at,
        rows: [],
        error: error.message,
        outcome: letters ? `goes to ${letters}` : 'stops the sink',
      };
    }
  }

  private cell(cell: ChangedCell, codecs: Map<string, Codec>): ExplainedCell {
    const { field, family, qualifier, type, value: bytes } = cell;
    const column = type === CellType.deleteFamily ? shown(family) : `${shown(family)}:${shown(qualifier)}`;
    const timestamp = this.builder.ordered ? undefined : cell.timestamp;
    if (type !== CellType.put) return { action: 'delete', column, field, timestamp };
    const codec =
      field === undefined ? undefined : (codecs.get(field) ?? this.builder.mapping.field(field)?.codec);
    return { action: 'put', column, field, ...readBack(codec, bytes), bytes: printable(bytes), timestamp };
  }
}

function readBack(codec: Codec | undefined, bytes: Buffer): Pick<ExplainedCell, 'type' | 'value'> {
  if (!codec) return isUtf8(bytes) ? { value: bytes.toString() } : {};
  try {
    return { type: typeName(codec.type), value: codec.decode(bytes, 0, bytes.length) };
  } catch (error) {
    // Not every cell that is written can be read back without its message's schema.
    if (error instanceof DataError) return {};
    throw error;
  }
}

function shown(name: Buffer): string {
  return isUtf8(name) && !name.some((byte) => byte < 0x20) ? name.toString() : printable(name);
}
