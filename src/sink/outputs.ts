import type { OutputFormatSettings } from '../formats/settings.js';
import type { RowRules } from '../rows/rules.js';
import type { RowSettings, SinkSettings } from './settings.js';

interface CommonPlan {
  /** Its mapping's or its topic's, which labels it in metrics and dead letters. */
  readonly name: string;
  /** Where its settings lie within the sink's. */
  readonly path: readonly (string | number)[];
  readonly query: string | undefined;
  readonly unmatched: 'clear' | 'skip';
}

export interface TablePlan extends CommonPlan, RowRules {
  readonly kind: 'table';
  readonly ttl: number | undefined;
  readonly durability: SinkSettings['durability'];
}

export interface TopicPlan extends CommonPlan, Pick<RowRules, 'tombstones'> {
  readonly kind: 'topic';
  readonly topic: string;
  readonly key: readonly string[] | undefined;
  readonly value: OutputFormatSettings;
}

export type OutputPlan = TablePlan | TopicPlan;

/** The library's `rowBuilder` has no table's name, and nothing about writing. */
export type OutputSettings = RowSettings &
  Partial<Pick<SinkSettings, 'table' | 'query' | 'unmatched' | 'outputs' | 'ttl' | 'durability'>>;

/** A sink's outputs, each with the sink's settings where it has none of its own. A `table` is one output. */
export function outputsOf(sink: OutputSettings): OutputPlan[] {
  const outputs: NonNullable<SinkSettings['outputs']> = sink.outputs ?? [
    { table: sink.table ?? '', query: sink.query },
  ];
  return outputs.map((own, at): OutputPlan => {
    const { query, tombstones = sink.tombstones } = own;
    const unmatched = own.unmatched ?? sink.unmatched ?? (sink.value.envelope ? 'clear' : 'skip');
    const common = { path: sink.outputs ? ['outputs', at] : [], query, unmatched, tombstones };
    if (own.topic !== undefined)
      return { ...common, kind: 'topic', name: own.topic, topic: own.topic, key: own.key, value: own.value! };
    const {
      nulls = sink.nulls,
      mode = sink.mode,
      timestamp = sink.timestamp,
      maxCellSize = sink.maxCellSize,
    } = own;
    const { ttl = sink.ttl, durability = sink.durability ?? 'sync' } = own;
    return {
      ...common,
      kind: 'table',
      name: own.table!,
      nulls,
      mode,
      timestamp,
      maxCellSize,
      ttl,
      durability,
    };
  });
}

export function tablesOf(sink: OutputSettings): TablePlan[] {
  return outputsOf(sink).filter((output) => output.kind === 'table');
}
