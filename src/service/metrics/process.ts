import type { Registry } from 'prom-client';
import { version } from '../version.js';
import { collected } from './collected.js';

/** Not prom-client's default set, whose event-loop monitor wakes an idle process a hundred times a second. */
export function addProcessMetrics(registry: Registry): void {
  const single = (name: string, help: string, read: () => number): void =>
    collected(registry, name, help, [], () => [[{}, read()]]);

  single('process_cpu_seconds_total', 'User and system CPU time.', () => {
    const { user, system } = process.cpuUsage();
    return (user + system) / 1e6;
  });
  single(
    'process_event_loop_busy_seconds_total',
    'Time that the main thread was not waiting. At a rate near 1, add an instance.',
    () => performance.eventLoopUtilization().active / 1e3,
  );
  single('process_resident_memory_bytes', 'Resident memory.', () => process.memoryUsage.rss());
  single('process_start_time_seconds', 'When the process started, in Unix time.', () =>
    Math.round(performance.timeOrigin / 1e3),
  );
  // Not `node`, which Kubernetes set-ups give to every target.
  const build = { version: version(), node_version: process.versions.node };
  collected(registry, 'build_info', 'Always 1.', ['version', 'node_version'], () => [[build, 1]]);
}
