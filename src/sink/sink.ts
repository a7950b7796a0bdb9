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
import type { Output } from './output.js';
import { prepareTable, prepareTopics } from './prepare.js';
import { RowBuilder, type RowBuilderOptions, type TableSteps } from './row-builder.js';
import { groupOf, type SinkSettings, topicsOf } from './settings.js';
import { newOutputStats, newSinkStats, type SinkStats } from './stats.js';
import { TableOutput } from './table-output.js';
import { TopicOutput } from './topic-output.js';
import { traced } from './transform.js';
import { write } from './write.js';

export interface SinkResources extends RowBuilderOptions {
  kafka: KafkaClient;
  hbase: HBaseClient;
  log?: Logger;
  /** What all the pipelines of the process may queue together. */
  memory?: ByteBudget;
}

/** Topics into tables, and into other topics. */
export class Sink implements Pipeline<SinkStats> {
  readonly kind = 'sink';
  readonly health: Health;
  readonly stats: SinkStats;
  private readonly log: Logger;
  private readonly logStray = (error: Error): void =>
    this.log.error({ cause: error.message }, 'failed while stopped');
  /** A transform's timers and promises can outlast the run that started them. */
  private onStray = this.logStray;
  private readonly familyTtlMs = new Map<TableSteps, number>();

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
    const outputs = builder.outputs.map((output) =>
      newOutputStats(output.kind, output.name, output.kind === 'table' ? output.mapping.key.salt : undefined),
    );
    this.stats = newSinkStats(new ByteBudget(settings.maxQueueSize, resources.memory), outputs);
  }

  get dependencies(): Dependencies {
    const { topics = [], deadLetterTopic } = this.settings;
    const { outputs, tables } = this.builder;
    const written = [
      deadLetterTopic,
      ...outputs.map((output) => (output.kind === 'topic' ? output.topic : undefined)),
    ];
    return dependenciesOf({ read: topics, written }, ...tables.map(({ mapping }) => mapping));
  }

  async prepare(signal?: AbortSignal): Promise<void> {
    const { settings, builder, log } = this;
    const { kafka } = this.resources;
    const retry = { signal, watcher: this.health };
    await Promise.all([
      prepareTopics(kafka, settings, log, retry),
      ...builder.outputs.map((output) =>
        output.kind === 'table'
          ? this.prepareTable(output, retry)
          : kafka.ensureTopic(output.topic, {}, retry),
      ),
    ]);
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
      write('the outputs', { open: (signal) => this.openOutputs(options, signal), stats, log }),
      topic ? deadLetters(kafka, { topic, pipeline: name, stats }) : identity,
      commitOffsets(),
    );
    await lastValueFrom(pipeline, { defaultValue: undefined }).finally(() => (this.onStray = this.logStray));
    strayed.signal.throwIfAborted();
  }

  private async prepareTable(output: TableSteps, retry: RetryOptions): Promise<void> {
    this.familyTtlMs.set(
      output,
      await prepareTable(this.resources.hbase, output.encoder.mapping, output, this.log, retry),
    );
    if (this.settings.writes !== 'bulk') return;
    const trial = await this.openLoad(output, retry);
    await trial.discard();
    for (const warning of trial.warnings) this.log.warn({}, warning);
  }

  private openOutputs({ untilCaughtUp }: RunOptions, signal: AbortSignal): Promise<Output[]> {
    const { kafka, hbase } = this.resources;
    const { writes, roundSize: roundBytes, minBacklog } = this.settings;
    const opening = this.builder.outputs.map(async (output, at) => {
      const stats = this.stats.outputs[at]!;
      if (output.kind === 'topic') {
        return TopicOutput.open(
          kafka,
          output.encoder,
          { signal, giveUpAfterMs: Infinity, watcher: this.health },
          stats,
        );
      }
      const { mapping, durability, ttl: ttlMs, recordQuery: query } = output;
      const open = (retry: RetryOptions): Promise<BulkLoad> => this.openLoad(output, retry);
      return new TableOutput({
        mapping,
        rules: output,
        query,
        writer: hbase.writer(mapping.table, { durability, ttlMs }),
        backlog:
          writes === 'bulk' ? { open, roundBytes, minBacklog: untilCaughtUp ? 0 : minBacklog } : undefined,
        familyTtlMs: this.familyTtlMs.get(output),
        stats,
        log: this.log,
      });
    });
    return Promise.all(opening);
  }

  private async openLoad({ mapping, ttl, maxCellSize }: TableSteps, retry: RetryOptions): Promise<BulkLoad> {
    const { BulkLoad } = await import('../bulk/bulk-load.js');
    const { settings, log } = this;
    const options = { ...retry, ttlMs: ttl, maxCellBytes: maxCellSize, log };
    return BulkLoad.open(
      this.resources.hbase,
      mapping.table,
      { ...settings, stagingDir: settings.stagingDir! },
      options,
    );
  }
}

function strayError(cause: unknown): HaltError {
  return new HaltError(
    `the transform left an error unhandled: ${messageOf(cause)}; await every promise that it makes`,
    { cause },
  );
}
