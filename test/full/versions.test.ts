import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { startServers } from '../../src/local/servers.js';
import { ROOT } from '../support/cli.js';
import { nodeBinary } from '../support/node.js';
import { tempFile } from '../support/temp.js';

// `npm test` covers HBase 2.6.4 and Kafka 4.4 on the Node at hand. docs/operations.md states this matrix.

const CORE = ['hbase/', 'kafka/producer', 'kafka/group', 'sink/rows', 'bulk/bulk-load', 'source/changes'].map(
  (path) => `test/integration/${path}`,
);

test.for([
  { hbase: '2.2.7', kafka: '4.4.0', node: 20, files: ['test/integration/hbase/'] },
  { hbase: '2.4.18', kafka: '3.9.1', node: 20 },
  { hbase: '2.5.12', kafka: '4.4.0', node: 24 },
])(
  'the core tests pass on HBase $hbase, Kafka $kafka and Node $node',
  { timeout: 1_800_000 },
  async (versions, { onTestFinished }) => {
    const { files = CORE } = versions;
    const node = await nodeBinary(versions.node);
    const servers = await startServers({
      kafka: { version: versions.kafka },
      hbase: { version: versions.hbase, regionServers: 2, heapMiB: 1024 },
    });
    onTestFinished(() => servers.stop());
    const env = {
      ...process.env,
      KAFKA_HBASE_TEST_SERVERS: tempFile('servers.json', JSON.stringify(servers.addresses)),
    };
    const report = tempFile('report.json', '');
    const vitest = [join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run', '--project', 'integration'];
    const reporters = ['--reporter=default', '--reporter=json', `--outputFile=${report}`];
    const options = { cwd: ROOT, env, maxBuffer: 1 << 26 };
    const { stdout, stderr } = await promisify(execFile)(
      node,
      [...vitest, ...reporters, ...files],
      options,
    ).catch((failure) => failure);

    const { success, testResults, numPassedTests, numTotalTests } = JSON.parse(readFileSync(report, 'utf8'));
    expect(success, stdout + stderr).toBe(true);
    expect(files.filter((path) => !testResults.some(({ name }) => name.includes(path)))).toEqual([]);
    expect(numPassedTests).toBe(numTotalTests);
  },
);
