import { hostname } from 'node:os';
import { sum } from '../../common/collections.js';
import type { Pipeline } from '../../pipeline/pipeline.js';
import { abortable } from '../../common/waiting.js';
import type { Settings } from '../../config/schema.js';
import type { Region } from '../../hbase/types.js';
import { outputsOf } from '../../sink/outputs.js';
import { isSink, isSource } from '../kinds.js';
import type { PipelineStatus } from '../../pipeline/lifecycle.js';
import { label, type Supervisor } from '../supervisor.js';
import { Heat, type TableHeat } from './heat.js';
import { append, SAMPLE_EVERY_MS } from './series.js';

type Watched = Pick<Supervisor, 'statuses' | 'ready'>;

interface History {
  records: number;
  rates: number[];
  lags: number[];
}

const LIST_REGIONS_EVERY_MS = 30_000;
/** The page must answer during an outage, which is when it is read. */
const WAIT_FOR_REGIONS_MS = 500;
const SHOWN_INCIDENTS = 20;

/** The recent past of the pipelines, as `/status.json` gives it to the page. */
export class Status {
  readonly heat = new Heat();
  private readonly histories = new Map<Pipeline, History>();
  private readonly listings = new Map<string, { at: number; regions: Region[] }>();

  constructor(
    private readonly settings: Settings,
    private readonly listRegions: (table: string) => Promise<Region[]>,
  ) {}

  /** Samples until the result is called. */
  watch(supervisor: Watched): () => void {
    let last = performance.now();
    const timer = setInterval(() => {
      const seconds = (performance.now() - last) / 1000;
      last = performance.now();
      this.heat.sample(seconds);
      for (const { pipeline } of supervisor.statuses) {
        const history = this.historyOf(pipeline);
        const { lagRecords, lagSeconds } = lagOf(pipeline);
        append(history.rates, (pipeline.stats.records - history.records) / seconds);
        append(history.lags, lagRecords ?? lagSeconds);
        history.records = pipeline.stats.records;
      }
    }, SAMPLE_EVERY_MS);
    return () => clearInterval(timer);
  }

  async report({ ready, statuses }: Watched): Promise<object> {
    const tables = await Promise.all(this.heat.tableNames.map((name) => this.heatOf(name)));
    const incidents = statuses.flatMap(({ pipeline }) =>
      pipeline.health.incidents.map((incident) => ({ ...incident, pipeline: label(pipeline) })),
    );
    return {
      ready,
      host: hostname(),
      uptimeSeconds: Math.round(process.uptime()),
      sampleSeconds: SAMPLE_EVERY_MS / 1000,
      pipelines: statuses.map((status) => this.describe(status)),
      tables,
      incidents: incidents.sort((a, b) => b.at.getTime() - a.at.getTime()).slice(0, SHOWN_INCIDENTS),
    };
  }

  private describe({ pipeline, state, cause }: PipelineStatus): object {
    const { kind, name, stats } = pipeline;
    const { rates, lags } = this.historyOf(pipeline);
    return {
      kind,
      name,
      route: this.routeOf(pipeline),
      state,
      cause,
      records: stats.records,
      rows: stats.rows,
      deadLetters: sum(stats.deadLetters.values()),
      queuedBytes: stats.queue.usedBytes,
      progress: isSource(pipeline) ? pipeline.stats.snapshotProgress : undefined,
      ...lagOf(pipeline),
      outputs: isSink(pipeline)
        ? pipeline.stats.outputs.map(({ kind, name, rows, filtered }) => ({
            kind,
            name,
            written: rows,
            filtered,
          }))
        : undefined,
      rates,
      lags,
    };
  }

  private routeOf({ kind, name }: Pipeline): string {
    const { sinks, sources, tables } = this.settings;
    const tableOf = ({ table }: { table: string }): string => `table ${tables[table]?.name ?? table}`;
    if (kind === 'source') return `${tableOf(sources[name]!)} → ${sources[name]!.topic}`;
    const sink = sinks[name]!;
    const outputs = outputsOf(sink).map(({ kind, name: table }) =>
      kind === 'table' ? tableOf({ table }) : table,
    );
    return `${sink.topics?.join(', ') ?? sink.topicPattern} → ${outputs.join(', ')}`;
  }

  private async heatOf(table: string): Promise<TableHeat> {
    const listing = this.listings.get(table) ?? { at: -Infinity, regions: [] };
    this.listings.set(table, listing);
    if (performance.now() - listing.at > LIST_REGIONS_EVERY_MS) {
      listing.at = performance.now();
      const listed = this.listRegions(table).then((regions) => (listing.regions = regions));
      // The last listing will do; the pipeline itself reports the outage.
      await abortable(listed, AbortSignal.timeout(WAIT_FOR_REGIONS_MS)).catch(() => undefined);
    }
    return this.heat.report(table, listing.regions);
  }

  private historyOf(pipeline: Pipeline): History {
    if (!this.histories.has(pipeline)) this.histories.set(pipeline, { records: 0, rates: [], lags: [] });
    return this.histories.get(pipeline)!;
  }
}

function lagOf(pipeline: Pipeline): { lagRecords?: number; lagSeconds: number } {
  if (!isSink(pipeline)) return { lagSeconds: isSource(pipeline) ? pipeline.stats.lagSeconds() : 0 };
  const partitions = pipeline.stats.lag();
  return {
    lagRecords: sum(partitions.map(({ records }) => records)),
    lagSeconds: Math.max(0, ...partitions.map(({ seconds }) => seconds)),
  };
}
