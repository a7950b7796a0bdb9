import type { Pipeline } from '../pipeline/pipeline.js';
import { ConfigProblems, type Problem } from './problems.js';
import type { Source } from '../source/source.js';
import type { Resources } from './resources.js';

/** Makes one pipeline of the configuration, and contacts nothing. */
async function createSink(resources: Resources, name: string): Promise<Pipeline> {
  const [config, { settings, mappings }, kafka, hbase, registry, { Sink }] = await Promise.all([
    resources.config(),
    resources.sink(name),
    resources.kafka(),
    resources.hbase(),
    resources.registry(),
    import('../sink/sink.js'),
  ]);
  const { log } = resources;
  const memory = await resources.memory();
  return config.blame(['sinks', name], () =>
    Sink.create(name, settings, { kafka, hbase, mappings, registry, log, memory }),
  );
}

export async function createSource(resources: Resources, name: string): Promise<Source> {
  const [config, { settings, mapping }, kafka, hbase, registry, { Source }] = await Promise.all([
    resources.config(),
    resources.source(name),
    resources.kafka(),
    resources.hbase(),
    resources.registry(),
    import('../source/source.js'),
  ]);
  const { log } = resources;
  const memory = await resources.memory();
  return config.blame(
    ['sources', name],
    () => new Source(name, settings, { kafka, hbase, mapping, registry, log, memory }),
  );
}

/** Rejects with what is wrong with each of them, not only the first. */
export async function createPipelines(resources: Resources): Promise<Pipeline[]> {
  const { sinks, sources } = await resources.config();
  const outcomes = await Promise.allSettled([
    ...Object.keys(sinks).map((name) => createSink(resources, name)),
    ...Object.keys(sources).map((name) => createSource(resources, name)),
  ]);
  const pipelines: Pipeline[] = [];
  const problems: Problem[] = [];
  for (const outcome of outcomes) {
    if (outcome.status === 'fulfilled') pipelines.push(outcome.value);
    else if (outcome.reason instanceof ConfigProblems) problems.push(...outcome.reason.problems);
    else throw outcome.reason;
  }
  if (problems.length > 0) throw new ConfigProblems(problems);
  return pipelines;
}
