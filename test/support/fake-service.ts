import { onTestFinished } from 'vitest';
import { silentLogger } from '../../src/common/logger.js';
import { loadConfig } from '../../src/config/load.js';
import { Monitor } from '../../src/service/monitor.js';
import { Resources } from '../../src/config/resources.js';
import { Supervisor } from '../../src/service/supervisor.js';
import { configFile } from './cli.js';

/** The service's HTTP side over the given sinks, until the test ends. */
export async function serveFakes(pipelines, http = { host: '127.0.0.1', port: 0 }) {
  const sink = { topics: ['events'], table: 'events', value: { format: 'json' } };
  const config = await loadConfig(
    configFile({
      tables: { events: { key: { fields: ['id'] } } },
      sinks: Object.fromEntries(pipelines.map(({ name }) => [name, sink])),
    }),
  );
  const resources = new Resources(async () => config, silentLogger);
  const stop = new AbortController();
  const supervisor = new Supervisor(pipelines, {
    stop: stop.signal,
    drainTimeoutMs: 1000,
    log: silentLogger,
  });
  const monitor = new Monitor(config, resources);
  const url = await monitor.serve(supervisor, http);
  const running = supervisor.run();
  const close = async () => {
    stop.abort();
    await running;
    await resources.close();
  };
  onTestFinished(close);
  return { url, observers: monitor.observers, close };
}

export function fakeRegion(start, server = 'rs1:16020', table = 'events') {
  return { table, start: Buffer.from(start), server: { name: server } };
}
