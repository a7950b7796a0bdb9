import { Counter, Histogram, Registry } from 'prom-client';
import type { Reply } from '../http.js';
import type { PipelineStatus } from '../../pipeline/lifecycle.js';
import { bounded, PREFIX } from './collected.js';
import { addPipelineMetrics } from './pipelines.js';
import { addProcessMetrics } from './process.js';

/** The service's own Prometheus registry. */
export class Metrics {
  private readonly registry = new Registry();
  private readonly server = bounded(200);
  private readonly cause = bounded(50);

  private readonly calls = new Histogram({
    name: `${PREFIX}rpc_duration_seconds`,
    help: 'Time from sending a call to an HBase server until its answer or failure.',
    labelNames: ['server', 'method'],
    buckets: [0.002, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30],
    registers: [this.registry],
  });

  private readonly retries = new Counter({
    name: `${PREFIX}retries_total`,
    help: 'Calls to HBase or Kafka that had to be made again.',
    labelNames: ['system', 'cause'],
    registers: [this.registry],
  });

  private readonly throttled = new Counter({
    name: `${PREFIX}kafka_throttled_seconds_total`,
    help: "Time for which Kafka's quotas held back a kind of request, summed over the brokers.",
    labelNames: ['request'],
    registers: [this.registry],
  });

  watch(statuses: () => PipelineStatus[]): void {
    addPipelineMetrics(this.registry, statuses);
    addProcessMetrics(this.registry);
  }

  observeCall(server: string, method: string, seconds: number): void {
    this.calls.observe({ server: this.server(server), method }, seconds);
  }

  countRetry(system: 'hbase' | 'kafka', cause: string): void {
    this.retries.inc({ system, cause: this.cause(cause) });
  }

  countThrottle(request: string, seconds: number): void {
    this.throttled.inc({ request }, seconds);
  }

  async scrape(): Promise<Reply> {
    return { type: this.registry.contentType, body: await this.registry.metrics() };
  }
}
