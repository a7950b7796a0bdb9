import { isUtf8 } from 'node:buffer';
import { printable } from '../../common/bytes.js';
import { DataError, HaltError } from '../../common/errors.js';
import type { RetryOptions } from '../../common/waiting.js';
import { CellType } from '../../hbase/cell.js';
import type { ConsumedMessage } from '../../kafka/types.js';
import type { Codec } from '../../mapping/codecs/codec.js';
import type { ChangedCell } from '../../rows/rules.js';
import type { Outcome } from '../../rows/row-encoder.js';
import type { Shape } from '../../values/shape.js';
import type { RowBuilder, TableSteps } from '../../sink/row-builder.js';
import type { SkipReason } from '../../pipeline/records.js';
import { typeName } from '../../values/types.js';
import type { Value } from '../../values/value.js';
import type { RegionPlace, Regions } from './regions.js';

export const SKIPPED: Record<SkipReason, string> = {
  'no-cells': 'the record has no cell to write',
  tombstone: 'tombstones are skipped',
  transform: 'the transform dropped it',
  query: 'the query makes no row of it',
  envelope: 'the event is about no single row',
};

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

/** What a message does to one output. A sink with `outputs` gives one of these for each. */
export interface Explained {
  at: string;
  output?: string | undefined;
  rows: { key: string; storedKey: string; region: RegionPlace; cells: ExplainedCell[] }[];
  /** For a topic. A null value is a tombstone. */
  messages?: { key: string | null; value: string | null }[] | undefined;
  skipped?: SkipReason | undefined;
  warning?: string | undefined;
  error?: string;
  /** What the sink does about the error. */
  outcome?: string;
}

/** Says what the sink's own code makes of a message. */
export class Explainer {
  constructor(
    private readonly builder: RowBuilder,
    private readonly deadLetterTopic: string | undefined,
    /** By the output's name. */
    private readonly regions: ReadonlyMap<string, Regions>,
  ) {}

  async explain(sample: Sample, retry: RetryOptions): Promise<Explained[]> {
    const { builder } = this;
    const { at } = sample;
    const warnings = builder.outputs.map((output) => {
      const given: string[] = [];
      if (output.kind === 'table') output.encoder.warnings.listener = (warning) => given.push(warning);
      return given;
    });
    try {
      const outcomes = await builder.outcomes(sample.message(), Date.now(), retry);
      return outcomes.map(({ messages, skipped, notice, ...outcome }, index) => {
        const output = builder.outputs[index]!;
        return {
          at,
          output: builder.settings.outputs && output.name,
          rows: output.kind === 'table' ? this.rows(output, outcome) : [],
          messages: messages?.map(({ key, value }) => ({
            key: key && shown(key),
            value: value && shown(value),
          })),
          skipped,
          warning: [...warnings[index]!, ...(notice ? [notice.message] : [])].join('. Also, ') || undefined,
        };
      });
    } catch (error) {
      if (!(error instanceof DataError || error instanceof HaltError)) throw error;
      const letters = error instanceof DataError ? this.deadLetterTopic : undefined;
      return [
        { at, rows: [], error: error.message, outcome: letters ? `goes to ${letters}` : 'stops the sink' },
      ];
    }
  }

  private rows(output: TableSteps, { changes, shape }: Outcome): Explained['rows'] {
    return changes.map(({ key, cells }) => ({
      key: output.encoder.mapping.key.describe(key),
      storedKey: printable(key),
      region: this.regions.get(output.name)!(key),
      cells: explainCells(output, cells, shape),
    }));
  }
}

export function explainCells(
  { encoder: { mapping }, timestamp: times }: TableSteps,
  cells: readonly ChangedCell[],
  shape: Shape | undefined,
): ExplainedCell[] {
  // A field's type may come from the message's own schema.
  const codecs = new Map(
    (shape ? mapping.plan(shape).columns : []).map(({ field, codec }) => [field, codec]),
  );
  return cells.map(({ field, family, qualifier, type, value: bytes, timestamp: time }) => {
    const column = type === CellType.deleteFamily ? shown(family) : `${shown(family)}:${shown(qualifier)}`;
    const timestamp = times === 'ordered' ? undefined : time;
    if (type !== CellType.put) return { action: 'delete', column, field, timestamp };
    const codec = field === undefined ? undefined : (codecs.get(field) ?? mapping.field(field)?.codec);
    return { action: 'put', column, field, ...readBack(codec, bytes), bytes: printable(bytes), timestamp };
  });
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
