import { readdirSync, readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { userInfo } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, afterEach, beforeAll, expect, it } from 'vitest';
import { HBaseClient } from '../../src/hbase/client.js';
import { hbaseSettings } from '../../src/hbase/settings.js';
import { javaClients } from '../../src/local/java-clients.js';
import { startServers } from '../../src/local/servers.js';
import { expectRows, FAMILIES, openLoad, variedRows } from '../support/bulk-cells.js';
import { runCli, startCli } from '../support/cli.js';
import { RpcProxy } from '../support/rpc-proxy.js';
import { tempFile } from '../support/temp.js';
import { never, until } from '../support/until.js';
import { Witness } from '../support/witness.js';

// Bulk loads on HDFS with permissions, by a user other than the one that HBase runs as.

const STAGING = '/user/etl/staging';
let servers, witness, client, proxy, hbase, stagingDir;

async function webHdfs(method: string, path: string, query: string) {
  const origin = servers.addresses.hbase.webHdfs.replace('webhdfs', 'http');
  return (await fetch(`${origin}/webhdfs/v1${path}?${query}`, { method })).json();
}

const staged = async () =>
  (await webHdfs('GET', STAGING, 'op=LISTSTATUS&user.name=etl')).FileStatuses.FileStatus;

beforeAll(async () => {
  // HBase does not bring the LZ4 library, but Kafka's client does.
  const jars = dirname(await javaClients());
  const lz4 = join(
    jars,
    readdirSync(jars).find((jar) => jar.startsWith('lz4-java'))!,
  );
  servers = await startServers({
    kafka: false,
    hbase: {
      regionServers: 2,
      hdfs: true,
      heapMiB: 768,
      jvmFlags: [`-Xbootclasspath/a:${lz4}`],
      hadoopSettings: { 'dfs.permissions.enabled': true },
      settings: { 'zookeeper.session.timeout': 10_000 },
    },
  });
  const { zookeeper, webHdfs: nameNode, regionServers } = servers.addresses.hbase;
  await webHdfs('PUT', '/user', `op=MKDIRS&permission=777&user.name=${userInfo().username}`);
  stagingDir = nameNode + STAGING;
  witness = new Witness(servers.addresses);
  proxy = await RpcProxy.start(regionServers);
  hbase = { zookeeper, user: 'etl', addressMap: proxy.addressMap };
  client = new HBaseClient(hbaseSettings.parse(hbase));
});

afterEach(async () => {
  proxy.interfere = () => undefined;
  expect(await staged()).toEqual([]);
  // A server reads a block with a wrong checksum all the same, and only logs it.
  for (const name of ['regionserver-0', 'regionserver-1']) {
    expect(
      readFileSync(servers.process(name).logPath, 'utf8').match(/.*checksum verification failed.*/),
    ).toBeNull();
  }
});

afterAll(async () => {
  client?.close();
  proxy?.close();
  await witness?.close();
  await servers?.stop();
});

const isLoad = ({ method }) => method === 'BulkLoadHFile';

it('loads cells that the Java client reads back, before and after a major compaction', async () => {
  const families = { ...FAMILIES, lz4: { VERSIONS: 5, COMPRESSION: 'LZ4' } };
  await witness.createTable('cells', { families, splits: [Buffer.of(0xff)] });
  const rows = variedRows(4_000, Object.keys(families));
  expect(await (await openLoad(client, 'cells', { stagingDir }, rows)).finish()).toMatchObject({ files: 8 });
  await expectRows(witness, 'cells', rows);
  await witness.majorCompact('cells');
  await expectRows(witness, 'cells', rows, 20);
});

it('loses nothing when the answer to a load is lost, or a region server is killed', async () => {
  await witness.createTable('faults', { families: { d: { VERSIONS: 5 } } });
  const rows = variedRows(1_000, ['d']);
  const finish = async (part) =>
    (await openLoad(client, 'faults', { stagingDir }, part)).finish({ giveUpAfterMs: 300_000 });

  proxy.once(isLoad, { cutReply: true });
  await finish(rows.slice(0, 500));

  const [{ server }] = await witness.regions('faults');
  const number = servers.addresses.hbase.regionServers.indexOf(server);
  let restarted;
  proxy.interfere = (call) =>
    isLoad(call)
      ? { holdRequest: (restarted ??= servers.process(`regionserver-${number}`).restart()) }
      : undefined;
  await finish(rows.slice(500));
  expect(restarted).toBeDefined();
  await restarted;
  await expectRows(witness, 'faults', rows, 10);
});

it('loses nothing when the command is killed halfway, and a region splits under the next', async () => {
  await witness.createTable('killed', { splits: ['5'] });
  const keys = Array.from({ length: 10_000 }, (_, n) => String(n));
  const args = [
    'load',
    'killed',
    tempFile('a.csv', `key,v\n${keys.map((key) => `${key},v${key}\n`).join('')}`),
    '--bulk',
    '--staging-dir',
    stagingDir,
  ];

  let calls = 0;
  proxy.interfere = (call) => (isLoad(call) && ++calls > 1 ? { holdRequest: never() } : undefined);
  const doomed = startCli(args, { config: { hbase } });
  await until(async () => calls > 1 && (await witness.count('killed')) > 0);
  await doomed.stop('SIGKILL');
  expect(await witness.count('killed')).toBeLessThan(keys.length);
  expect(await staged()).toHaveLength(1);

  let split;
  const splitBoth = () => witness.split('killed', '3').then(() => witness.split('killed', '7'));
  proxy.interfere = (call) => (isLoad(call) ? { holdRequest: (split ??= splitBoth()) } : undefined);
  const { code, stdout, stderr } = await runCli(args, { config: { hbase } });
  expect(code, stderr).toBe(0);
  expect(stdout).toMatch(/10,000 written.* as 4 HFiles/);
  expect(await witness.contents('killed')).toEqual(
    Object.fromEntries(keys.map((key) => [key, { 'd:v': `v${key}` }])),
  );
});

it('loads 20,000,000 rows in under 500 MiB', { timeout: 1_800_000 }, async () => {
  const count = 20_000_000;
  const keyOf = (n: number) => (n * 7_919) % count;
  function* lines() {
    yield 'id,v\n';
    for (let n = 0; n < count;) {
      let text = '';
      for (const end = n + 5_000; n < end; n++) text += `${keyOf(n)},${n}\n`;
      yield text;
    }
  }
  const file = tempFile('large.csv', '');
  await writeFile(file, lines());
  const peak = tempFile(
    'peak.mjs',
    "process.on('exit', () => console.error(`peak KiB ${process.resourceUsage().maxRSS}`));",
  );
  const table = { create: true, key: { fields: ['id'], salt: { buckets: 8 } }, family: 'd' };
  const { code, stdout, stderr } = await runCli(
    ['load', 'large', file, '--bulk', '--staging-dir', stagingDir],
    {
      config: { hbase, tables: { large: table } },
      nodeFlags: ['--import', peak],
    },
  );
  expect(code, stderr).toBe(0);
  expect(stdout).toMatch('20,000,000 rows read, 20,000,000 written');
  expect(Number(/peak KiB (\d+)/.exec(stderr)![1]) / 1024).toBeLessThan(500);
  expect(await witness.count('large')).toBe(count);
});
