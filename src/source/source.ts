import { Health } from '../pipeline/health.js';
import { type Logger, silentLogger } from '../common/logger.js';
import { ByteBudget } from '../common/byte-budget.js';
import {
  DEFAULT_QUEUE_BYTES,
  type Dependencies,
  dependenciesOf,
  type Pipeline,
  type RunOptions,
} from '../pipeline/pipeline.js';
import { onAbort } from '../common/waiting.js';
import type { SchemaRegistry } from '../formats/registry/registry.js';
import type { HBaseClient } from '../hbase/client.js';
import type { KafkaClient } from '../kafka/client.js';
import type { Mapping } from '../mapping/types.js';
import type { Capture } from './changes/capture.js';
import type { SourceContext } from './context.js';
import { hasRun, prepareTable, prepareTopics } from './prepare.js';
import { namesOf, type SourceSettings } from './settings.js';
import { runShards } from './shards.js';
import { newSourceStats, type SourceStats } from './stats.js';
import { MessageMaker } from './to-messages.js';
import { TableView } from './view.js';

export interface SourceResources {
  kafka: KafkaClient;
  hbase: HBaseClient;
  mapping: Mapping;
  registry?: SchemaRegistry | undefined;
  log?: Logger;
  /** What all the pipelines of the process may queue together. */
  memory?: ByteBudget;
}

/** A table into a topic. Each shard's pipeline is in shard.ts. */
export class Source implements Pipeline<SourceStats> {
  readonly kind = 'source';
  readonly stats: SourceStats;
  readonly health: Health;
  /** @internal */
  readonly context: SourceContext;
  private capture: Capture | undefined;

  /** Contacts no server. */
  constructor(
    readonly name: string,
    settings: SourceSettings,
    { kafka, hbase, mapping, registry, memory, log: parent = silentLogger }: SourceResources,
  ) {
    const log = parent.child({ source: name });
    const health = (this.health = new Health(log));
    this.stats = newSourceStats(new ByteBudget(DEFAULT_QUEUE_BYTES, memory));
    const view = new TableView(mapping, settings);
    const maker = new MessageMaker(view, settings, registry);
    const names = namesOf(name, settings);
    this.context = { name, names, settings, kafka, hbase, view, maker, stats: this.stats, health, log };
  }

  get dependencies(): Dependencies {
    const { settings, view } = this.context;
    return dependenciesOf({ read: [], written: [settings.topic, settings.deadLetterTopic] }, view.mapping);
  }

  async prepare(signal?: AbortSignal): Promise<void> {
    const { context } = this;
    const retry = { signal, watcher: this.health };
    await prepareTable(context, retry);
    const resuming = await hasRun(context, retry);
    await Promise.all([prepareTopics(context, retry), context.maker.prepare(retry)]);
    if (context.settings.mode !== 'changes') return;
    const { Capture } = await import('./changes/capture.js');
    this.capture = await Capture.prepare(context, { resuming }, retry);
  }

  async run({ untilCaughtUp = false, ...signals }: RunOptions = {}): Promise<void> {
    const stop = new AbortController();
    const abandon = signals.abandon ?? new AbortController().signal;
    const drain = AbortSignal.any([stop.signal, abandon, ...(signals.drain ? [signals.drain] : [])]);
    const idles = !untilCaughtUp && this.context.settings.mode === 'snapshot';
    const work = async (): Promise<void> => {
      await runShards(this.context, { drain, abandon, untilCaughtUp });
      if (idles) await untilAborted(drain);
    };
    // Whichever ends first ends the other.
    const parts = [work(), ...(this.capture ? [this.capture.run(drain)] : [])].map((part) =>
      part.finally(() => stop.abort()),
    );
    for (const outcome of await Promise.allSettled(parts))
      if (outcome.status === 'rejected') throw outcome.reason;
  }
}

/** The timer keeps the process alive, which a signal's listener does not. */
function untilAborted(signal: AbortSignal): Promise<void> {
  const timer = setInterval(() => undefined, 2 ** 30);
  return new Promise<void>((resolve) => onAbort(signal, resolve)).finally(() => clearInterval(timer));
}
