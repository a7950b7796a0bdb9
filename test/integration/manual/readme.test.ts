import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { freePort } from '../../../src/local/ports.js';
import { configFile, ROOT, runCli } from '../../support/cli.js';
import { workload } from '../../support/java.js';
import { blocksOf, commandsOf } from '../../support/manual.js';
import { hbase, kafka, servers, witness } from '../../support/servers.js';
import { tempDirectory } from '../../support/temp.js';
import { unique } from '../../support/unique.js';

it("the README's configuration and commands work", async () => {
  const name = unique('events');
  const ports = { 9464: await freePort(), 16100: await freePort() };
  const aimed = (text) =>
    text
      .replace(/\bevents\b/g, name)
      .replace(/(localhost|kafka):9092/, kafka.brokers[0])
      .replace(/(localhost|zk):2181\/hbase/, hbase.zookeeper)
      .replace(/(?<=port: )\d+/g, (port) => ports[port])
      .replaceAll('connectors/', `${ROOT}/connectors/`);
  const succeed = async (args, options) => {
    const { code, stdout, stderr } = await runCli(args, options);
    expect(code, `${args.join(' ')}\n${stdout}${stderr}`).toBe(0);
    return stdout;
  };
  const [init, check, run, scan, sql, verify] = commandsOf('README.md').map((args) => args.map(aimed));
  const catchUp = [...run, '--until-caught-up'];

  const own = unique();
  const cwd = tempDirectory();
  await witness.createTopic(own);
  await witness.produce(own, [{ key: 'a', value: '{"id":"a","n":1}' }]);
  await succeed(init.with(1, own), { cwd });
  // Something else on this machine may have the usual port.
  const written = join(cwd, 'kafka-hbase.yaml');
  writeFileSync(written, readFileSync(written, 'utf8').replace('port: 9464', 'port: 0'));
  for (const args of [check, catchUp]) await succeed(args, { cwd });
  expect(await witness.count(own)).toBe(1);

  const config = configFile(aimed(blocksOf('README.md', 'yaml')[0]));
  onTestFinished(async () => void (await runCli(['peer', 'remove'], { config })));
  await workload(servers, 'fill', name, 2_000);
  await succeed(catchUp, { config });
  expect((await succeed(scan, { config })).match(/purchase/g)).toHaveLength(10);
  expect((await succeed(sql, { config })).match(/\b(DE|US|BR|JP|IN|FR)\b/g)).toHaveLength(6);
  await succeed(verify, { config });
  await workload(servers, 'check', name, 2_000);
  expect(await witness.describeTopic(`${name}.out`)).not.toBeNull();
});
