import { identity, lastValueFrom, type OperatorFunction } from 'rxjs';
import { Health } from '../pipeline/health.js';
import { type Logger, silentLogger } from '../common/logger.js';
import type { Pipeline, RunOptions } from '../pipeline/pipeline.js';
import type { RetryOptions } from '../common/waiting.js';
import type { BulkLoad } from '../bulk/bulk-load.js';
import type { HBaseClient } from '../hbase/client.js';
import type { KafkaClient } from '../kafka/client.js';
import type { RowsBatch, WrittenBatch } from './batches.js';
import type { MappingOptions } from './changes.js';
import { commitOffsets } from './commit-offsets.js';
import { countRows } from './count-rows.js';
import { deadLetters } from './dead-letters.js';
import { fromKafka } from './from-kafka.js';
import { loadBacklog } from './load-backlog.js';
import { prepareTable, prepareTopics } from './prepare.js';
import { RowBuilder } from './row-builder.js';
import { groupOf, type SinkSettings, topicsOf } from './settings.js';
import { newSinkStats, type SinkStats } from './stats.js';
import { toRows } from './to-rows.js';
import { writeRows } from './write-rows.js';

export interface SinkResources extends MappingOptions {
  kafka: KafkaClient;
  hbase: HBaseClient;
  log?: Logger;
}

/** Topics into a table. */
export class Sink implements Pipeline<SinkStats> {
  readonly kind = 'sink';
  readonly health: Health;

  /** Loads the schemas and the transform, and contacts no server. */
  static async create(name: string, settings: SinkSettings, resources: SinkResources): Promise<Sink> {
    const log = (resources.log ?? silentLogger).child({ sink: name });
    const stats = newSinkStats();
    const builder = await RowBuilder.load(settings, { ...resources, log, stats });
    return new Sink(name, settings, resources, builder, stats, log);
  }

  private constructor(
    readonly name: string,
    private readonly settings: SinkSettings,
    private readonly resources: SinkResources,
    private readonly builder: RowBuilder,
    readonly stats: SinkStats,
    private readonly log: Logger,
  ) {
    this.health = new Health(log);
  }

  async prepare(signal?: AbortSignal): Promise<void> {
    const { settings, builder, log } = this;
    const { kafka, hbase } = this.resources;
    const retry = { signal, watcher: this.health };
    await Promise.all([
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
    const { kafka, hbase } = this.resources;
    const { durability, ttl: ttlMs, maxQueueSize: maxQueuedBytes, deadLetterTopic: topic } = settings;
    const consuming = {
      group: groupOf(name, settings),
      topics: topicsOf(settings),
      watcher: health,
      stats,
      log,
    };

    const pipeline = fromKafka(kafka, { ...consuming, ...options }).pipe(
      toRows(builder, { maxQueuedBytes, stats }),
      this.backlog(options),
      writeRows(hbase.writer(builder.mapping.table, { durability, ttlMs })),
      countRows(stats, builder.mapping.key.salt),
      topic ? deadLetters(kafka.producer(), { topic, pipeline: name, health, stats, log }) : identity,
      commitOffsets(),
    );
    await lastValueFrom(pipeline, { defaultValue: undefined });
  }

  private backlog({ untilCaughtUp }: RunOptions): OperatorFunction<RowsBatch, RowsBatch | WrittenBatch> {
    const { writes, roundSize: roundBytes, minBacklog } = this.settings;
    if (writes === 'puts') return identity;
    const open = (retry: RetryOptions): Promise<BulkLoad> => this.openLoad(retry);
    return loadBacklog({ open, roundBytes, minBacklog: untilCaughtUp ? 0 : minBacklog, log: this.log });
  }

  private async openLoad(retry: RetryOptions): Promise<BulkLoad> {
    const { BulkLoad } = await import('../bulk/bulk-load.js');
    const { settings, log } = this;
    const options = { ...retry, ttlMs: settings.ttl, maxCellBytes: settings.maxCellSize, log };
    const staging = { ...settings, stagingDir: settings.stagingDir! };
    return BulkLoad.open(this.resources.hbase, this.builder.mapping.table, staging, options);
  }
}
