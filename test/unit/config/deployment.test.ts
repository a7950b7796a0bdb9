import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { loadConfig } from '../../../src/config/load.js';
import { LAST_COMMIT_MS } from '../../../src/pipeline/lifecycle.js';
import { configFile, ROOT } from '../../support/cli.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const dockerfile = read('Dockerfile');

it('the Kubernetes manifest fits its configuration and the image', async () => {
  const [configMap, deployment] = parseAllDocuments(read('config/kubernetes.yaml')).map((one) => one.toJS());
  const [[name, text]] = Object.entries(configMap.data);
  const { http, drainTimeout } = await loadConfig(configFile(text), {});
  const pod = deployment.spec.template.spec;
  const [container] = pod.containers;

  expect(pod.terminationGracePeriodSeconds * 1000).toBeGreaterThan(drainTimeout + LAST_COMMIT_MS);
  expect(http).toEqual({ host: '0.0.0.0', port: container.ports[0].containerPort });
  expect([container.livenessProbe.httpGet.path, container.readinessProbe.httpGet.path]).toEqual([
    '/healthz',
    '/readyz',
  ]);
  expect(container.image).toBe(`kafka-hbase:${JSON.parse(read('package.json')).version}`);
  expect(dockerfile).toContain(`KAFKA_HBASE_CONFIG=${container.volumeMounts[0].mountPath}/${name}`);
  expect(dockerfile).toMatch(/^USER [1-9]\d*:/m);
});

it('the systemd unit leaves time for the drain of the service configuration', async () => {
  const { drainTimeout } = await loadConfig(join(ROOT, 'config/kafka-hbase.yaml'), {});
  const [, seconds] = /^TimeoutStopSec=(\d+)$/m.exec(read('config/kafka-hbase.service'));
  expect(seconds * 1000).toBeGreaterThan(drainTimeout + LAST_COMMIT_MS);
});
