import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, runCli } from '../support/cli.js';
import { kafkaClient } from '../support/kafka.js';
import { hbase, kafka, witness } from '../support/servers.js';
import { followPage } from '../support/snippets.js';
import { unique } from '../support/unique.js';

// The files are release 8d256e6's own, and must not change. `stored.json` is what that release left in Kafka and HBase
// after it ran `state/config.yaml`: once with its clock in 2023, and then the sink alone with its clock in 2100.
const RELEASE = 'test/vectors/release-8d256e6';

test("the program of the release's library manual prints what that manual says", async () => {
  const shop = unique();
  await witness.createTopic(`${shop}-orders`);
  await witness.produce(`${shop}-orders`, [{ key: null, value: '{"customer":"kafka","n":1,"state":"new"}' }]);
  await followPage(`../${RELEASE}/library-manual.txt`, { replace: { shop } });
});

/** Puts the release's topics, tables and commits on the servers, under a new name. */
async function restore(name) {
  const text = readFileSync(join(ROOT, RELEASE, 'state/stored.json'), 'utf8');
  const { topics, tables, committed } = JSON.parse(text.replaceAll('${NAME}', name));
  for (const [table, cells] of Object.entries(tables)) {
    await witness.createTable(`${name}_${table}`);
    await witness.put(`${name}_${table}`, cells);
  }
  for (const [topic, messages] of Object.entries(topics)) {
    const layout =
      topic === 'source.positions' ? { partitions: 2, config: { 'cleanup.policy': 'compact' } } : {};
    await witness.createTopic(`${name}.${topic}`, layout);
    await witness.produce(`${name}.${topic}`, messages);
  }
  // Empty, so that it shows whatever the source would publish again.
  await witness.createTopic(`${name}.out`);
  const member = kafkaClient(kafka).member({ groupId: `${name}.sink`, topics: [`${name}.in`] });
  await (await member.join()).commit(committed);
  await member.leave();
  expect(await witness.committed(`${name}.sink`)).toEqual(committed);
}

test("a sink and a source go on from the release's commits and positions, and its dead letters are replayed", async () => {
  const NAME = unique();
  await restore(NAME);
  async function succeed(args, more = {}) {
    const env = { NAME, BROKERS: kafka.brokers[0], ZOOKEEPER: hbase.zookeeper, ...more };
    const { code, stdout, stderr } = await runCli(args, {
      config: join(ROOT, RELEASE, 'state/config.yaml'),
      env,
    });
    expect(code, stdout + stderr).toBe(0);
    return stdout;
  }
  const stock = () => witness.contents(`${NAME}_stock`);

  await witness.produce(`${NAME}.in`, [
    { key: 'nails', value: '{"count":7}' },
    { key: 'glue', value: null },
  ]);
  await witness.put(`${NAME}_shops`, [
    { row: 'oslo', family: 'd', qualifier: 'state', value: 'shut', timestamp: Date.now() - 60_000 },
  ]);
  await succeed(['run', '--until-caught-up']);
  // Only the release's bound can lift this write above its cell from 2100.
  expect(await stock()).toEqual({ 'sku#nails': { 'd:count': '7' } });
  expect(await witness.consume(`${NAME}.letters`)).toHaveLength(1);
  expect((await witness.consume(`${NAME}.out`)).map(({ value }) => `${value}`)).toEqual([
    '{"id":"oslo","state":"shut"}',
  ]);

  expect(await succeed(['dlq', 'list', 'stock'])).toContain('count');
  await succeed(['dlq', 'replay', 'stock'], { COUNT_TYPE: 'string' });
  expect(await stock()).toEqual({ 'sku#nails': { 'd:count': '7' }, 'sku#rope': { 'd:count': '2.5' } });
  await succeed(['verify', 'stock'], { COUNT_TYPE: 'string' });
});
