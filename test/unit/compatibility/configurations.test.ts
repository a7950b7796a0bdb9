import { join } from 'node:path';
import { expect, it } from 'vitest';
import { silentLogger } from '../../../src/common/logger.js';
import { loadConfig } from '../../../src/config/load.js';
import { createPipelines } from '../../../src/config/pipelines.js';
import { Resources } from '../../../src/config/resources.js';
import { configFile, ROOT } from '../../support/cli.js';

it('makes every pipeline of the configuration files that came with release 8d256e6', async () => {
  const include = [join(ROOT, 'test/vectors/release-8d256e6/kafka-hbase.yaml')];
  const file = configFile({ include, schemaRegistry: { url: 'http://localhost:8081' } });
  const resources = new Resources(() => loadConfig(file, {}), silentLogger);
  const pipelines = await createPipelines(resources).finally(() => resources.close());
  expect(pipelines.map(({ kind, name }) => `${kind} ${name}`).sort()).toEqual([
    'sink customers',
    'sink events',
    'sink items',
    'sink orders',
    'sink pages',
    'sink readings',
    'source events-changes',
  ]);
});
