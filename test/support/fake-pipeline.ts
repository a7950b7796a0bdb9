import { Health } from '../../src/pipeline/health.js';
import { silentLogger } from '../../src/common/logger.js';
import { newSinkStats } from '../../src/sink/stats.js';
import { aborted } from './until.js';

/** A sink that does nothing until it is asked to drain, unless `overrides` say otherwise. */
export function fakePipeline(name, overrides = {}) {
  return {
    kind: 'sink',
    name,
    stats: newSinkStats(),
    health: new Health(silentLogger),
    prepare: async () => undefined,
    run: ({ drain }) => aborted(drain),
    ...overrides,
  };
}
