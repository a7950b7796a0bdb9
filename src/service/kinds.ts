import type { Pipeline } from '../pipeline/pipeline.js';
import type { SinkStats } from '../sink/stats.js';
import type { SourceStats } from '../source/stats.js';

export function isSink(pipeline: Pipeline): pipeline is Pipeline<SinkStats> {
  return pipeline.kind === 'sink';
}

export function isSource(pipeline: Pipeline): pipeline is Pipeline<SourceStats> {
  return pipeline.kind === 'source';
}
