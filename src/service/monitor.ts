import type { Config } from '../config/load.js';
import type { HttpSettings } from '../config/schema.js';
import { HttpServer, type Reply } from './http.js';
import { Metrics } from './metrics/metrics.js';
import type { Observers, Resources } from '../config/resources.js';
import { pageRoutes } from './status/page.js';
import { Status } from './status/status.js';
import { label, type Supervisor } from './supervisor.js';

/** All that the service shows over HTTP: metrics, probes and the status page. */
export class Monitor {
  private readonly metrics = new Metrics();
  private readonly status: Status;
  readonly observers: Observers = {
    hbase: {
      call: ({ server, method, seconds }) => this.metrics.observeCall(server, method, seconds),
      retry: ({ cause }) => this.metrics.countRetry('hbase', cause),
      wrote: ({ region, rows }) => this.status.heat.add(region, rows),
    },
    kafka: {
      retry: (cause) => this.metrics.countRetry('kafka', cause),
      throttled: (request, ms) => this.metrics.countThrottle(request, ms / 1000),
    },
  };

  constructor(
    config: Config,
    private readonly resources: Resources,
  ) {
    this.status = new Status(config, async (table) => (await resources.hbase()).admin.regions(table));
  }

  /** Resolves to the URL. It serves until the resources are closed. */
  async serve(supervisor: Supervisor, settings: HttpSettings): Promise<string> {
    const { metrics, status, resources } = this;
    metrics.watch(() => supervisor.statuses);
    const server = new HttpServer(
      {
        ...pageRoutes,
        '/status.json': async () => ({
          type: 'application/json',
          body: JSON.stringify(await status.report(supervisor)),
        }),
        '/metrics': () => metrics.scrape(),
        // A restart ends no outage, so liveness asks only that the event loop turns.
        '/healthz': () => ({ body: 'ok\n' }),
        '/readyz': () => readiness(supervisor),
      },
      resources.log,
    );
    const url = await server.listen(settings);
    resources.onClose(() => server.close());
    resources.onClose(status.watch(supervisor));
    return url;
  }
}

function readiness({ ready, statuses }: Supervisor): Reply {
  const lines = statuses.map(
    ({ pipeline, state, cause }) => `${label(pipeline)}: ${state}${cause ? `: ${cause}` : ''}\n`,
  );
  return { status: ready ? 200 : 503, body: lines.join('') };
}
