import type { ByteBudget } from '../common/byte-budget.js';
import { newPipelineStats, type PipelineStats } from '../pipeline/pipeline.js';
import type { ShippingStatus } from '../hbase/replication/peers.js';

export interface SourceStats extends PipelineStats {
  /** From 0 to 1, by key ranges, over all instances. */
  snapshotProgress: number;
  /** For each shard of ours that is behind: since when it may lack changes, in epoch milliseconds. */
  readonly behindSince: Map<number, number>;
  /** What HBase last said of the source's peer. */
  replication: ShippingStatus | undefined;
  lagSeconds(): number;
}

export function newSourceStats(queue?: ByteBudget): SourceStats {
  return {
    ...newPipelineStats(queue),
    snapshotProgress: 0,
    behindSince: new Map(),
    replication: undefined,
    lagSeconds() {
      const now = Date.now();
      return Math.max(
        (now - Math.min(now, ...this.behindSince.values())) / 1000,
        this.replication?.lagSeconds ?? 0,
      );
    },
  };
}
