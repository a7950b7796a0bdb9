import { dirname } from 'node:path';
import { expect, it } from 'vitest';
import { silentLogger } from '../../../src/common/logger.js';
import { loadConfig } from '../../../src/config/load.js';
import { createPipelines } from '../../../src/config/pipelines.js';
import { Resources } from '../../../src/config/resources.js';
import { configFile } from '../../support/cli.js';

it('names every file that cannot be used, each at the setting that gives it', async () => {
  const yaml = `kafka: { brokers: [localhost:9092] }
hbase: { zookeeper: localhost:2181/hbase }
tables:
  good: { key: { fields: [id] }, family: d }
  bad:
    key: { fields: [id] }
    schemaFile: broken.avsc
sinks:
  a: { topics: [a], table: bad, value: { format: json } }
  b:
    topics: [b]
    table: good
    value: { format: avro, schemaFile: gone.avsc }
  c:
    topics: [c]
    table: good
    value: { format: json }
    transform: gone.js
sources:
  d: { table: bad, topic: d }
`;
  const file = configFile(yaml, { 'broken.avsc': '{' });
  const resources = new Resources(() => loadConfig(file), silentLogger);
  const error = await createPipelines(resources).catch((thrown) => thrown);
  await resources.close();
  expect(error.message.replaceAll(`${dirname(file)}/`, '').split('\n  ')).toEqual([
    'the configuration has 3 problems',
    expect.stringContaining('config.yaml:7: tables.bad.schemaFile: broken.avsc: not an Avro schema'),
    'config.yaml:13: sinks.b.value.schemaFile: cannot read gone.avsc: there is no such file',
    'config.yaml:18: sinks.c.transform: cannot read gone.js: there is no such file',
  ]);
});
