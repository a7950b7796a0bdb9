import { identity, lastValueFrom } from 'rxjs';
import type { BulkLoad } from '../bulk/bulk-load.js';
import { ByteBudget } from '../common/byte-budget.js';
import { HaltError, messageOf } from '../common/errors.js';
import { type Logger, silentLogger } from '../common/logger.js';
import type { RetryOptions } from '../common/waiting.js';
import type { HBaseClient } from '../hbase/client.js';
import type { KafkaClient } from '../kafka/client.js';
import { Health } from '../pipeline/health.js';
import { type Dependencies, dependenciesOf, type Pipeline, type RunOptions } from '../pipeline/pipeline.js';
import { commitOffsets } from './commit-offsets.js';
import { deadLetters } from './dead-letters.js';
import { decode } from './decode.js';
import { fromKafka } from './from-kafka.js';
import { mapRecords } from './map-records.js';
import { prepareTable, prepareTopics } from './prepare.js';
import { RowBuilder, type RowBuilderOptions } from './row-builder.js';
import { groupOf, type SinkSettings, topicsOf } from './settings.js';
import { newSinkStats, type SinkStats } from './stats.js';
import { TableOutput } from './table-output.js';
import { traced } from './transform.js';
import { write } from './write.js';

export interface SinkResources extends RowBuilderOptions {
  kafka: KafkaClient;
  hbase: HBaseClient;
  log?: Logger;
  /** What all the pipelines of the process may queue together. */
  memory?: ByteBudget;
}

/** Topics into a table. */
export class Sink implements Pipeline<SinkStats> {
  readonly kind = 'sink';
  readonly health: Health;
  readonly stats: SinkStats;
  private readonly log: Logger;
  private readonly logStray = (error: Error): void =>
    this.log.error({ cause: error.message }, 'failed while stopped');
  /** A transform's timers and promises can outlast the run that started them. */
  private onStray = this.logStray;
  private familyTtlMs: number | undefined;

  /** Loads the schemas and the transform, and contacts no server. */
  static async create(name: string, settings: SinkSettings, resources: SinkResources): Promise<Sink> {
    return new Sink(
      name,
      settings,
      resources,
      await RowBuilder.load(settings, { ...resources, dryRun: false }),
    );
  }

  private constructor(
    readonly name: string,
    private readonly settings: SinkSettings,
    private readonly resources: SinkResources,
    private readonly builder: RowBuilder,
  ) {
    this.log = (resources.log ?? silentLogger).child({ sink: name });
    this.health = new Health(this.log);
    this.stats = newSinkStats(new ByteBudget(settings.maxQueueSize, resources.memory));
    this.stats.bucketRows.push(...(builder.mapping.key.salt?.prefixes.map(() => 0) ?? []));
  }

  get dependencies(): Dependencies {
    const { topics = [], deadLetterTopic } = this.settings;
    return dependenciesOf({ read: topics, written: [deadLetterTopic] }, this.builder.mapping);
  }

  async prepare(signal?: AbortSignal): Promise<void> {
    const { settings, builder, log } = this;
    const { kafka, hbase } = this.resources;
    const retry = { signal, watcher: this.health };
    [, this.familyTtlMs] = await Promise.all([
      prepareTopics(kafka, settings, log, retry),
      prepareTable(hbase, builder.mapping, settings, log, retry),
    ]);
    if (settings.writes === 'bulk') {
      const trial = await this.openLoad(retry);
      await trial.discard();
      for (const warning of trial.warnings) log.warn({}, warning);
    }
  }

  async run(options: RunOptions = {}): Promise<void> {
    const { name, settings, builder, stats, health, log } = this;
    const { kafka } = this.resources;
    const { deadLetterTopic: topic, transformConcurrency } = settings;
    const strayed = new AbortController();
    const transform =
      builder.transform && traced(builder.transform, (error) => this.onStray(strayError(error)));
    this.onStray = (error) => strayed.abort(error);
    const abandon = AbortSignal.any([strayed.signal, ...(options.abandon ? [options.abandon] : [])]);
    const consuming = { ...options, abandon, group: groupOf(name, settings), topics: topicsOf(settings) };

    const pipeline = fromKafka(kafka, { ...consuming, health, stats, log }).pipe(
      decode(() => builder.decoder),
      transform ? mapRecords('the transform', transform, transformConcurrency) : identity,
      write('toTable', { open: () => [this.tableOutput(options)], stats, log }),
      topic ? deadLetters(kafka, { topic, pipeline: name, stats }) : identity,
      commitOffsets(),
    );
    await lastValueFrom(pipeline, { defaultValue: undefined }).finally(() => (this.onStray = this.logStray));
    strayed.signal.throwIfAborted();
  }

  private tableOutput({ untilCaughtUp }: RunOptions): TableOutput {
    const { settings, builder, stats, log } = this;
    const { durability, ttl: ttlMs, writes, roundSize: roundBytes, minBacklog } = settings;
    const writer = this.resources.hbase.writer(builder.mapping.table, { durability, ttlMs });
    const open = (retry: RetryOptions): Promise<BulkLoad> => this.openLoad(retry);
    const backlog =
      writes === 'bulk' ? { open, roundBytes, minBacklog: untilCaughtUp ? 0 : minBacklog } : undefined;
    return new TableOutput({
      mapping: this.resources.mapping,
      rules: settings,
      writer,
      backlog,
      familyTtlMs: this.familyTtlMs,
      counts: stats,
      log,
    });
  }

  private async openLoad(retry: RetryOptions): Promise<BulkLoad> {
    const { BulkLoad } = await import('../bulk/bulk-load.js');
    const { settings, log } = this;
    const options = { ...retry, ttlMs: settings.ttl, maxCellBytes: settings.maxCellSize, log };
    const staging = { ...settings, stagingDir: settings.stagingDir! };
    return BulkLoad.open(this.resources.hbase, this.builder.mapping.table, staging, options);
  }
}

function strayError(cause: unknown): HaltError {
  return new HaltError(
    `the transform left an error unhandled: ${messageOf(cause)}; await every promise that it makes`,
    { cause },
  );
}
