import { afterAll, expect, test } from 'vitest';
import { startServers } from '../../src/local/servers.js';
import { startCli } from '../support/cli.js';
import { kafkaClient } from '../support/kafka.js';
import { until } from '../support/until.js';

const servers = await startServers({});
afterAll(() => servers.stop());

test('a sink is waiting, and names the server, while HBase or Kafka is frozen', async () => {
  const { kafka, hbase } = servers.addresses;
  const client = kafkaClient({ brokers: kafka.brokers });
  await client.ensureTopic('in');
  const producer = client.producer();
  const produce = (key) => producer.send('in', [{ key: Buffer.from(key), value: Buffer.from('{"a":1}') }]);
  // No call times out, so only the wait itself can show.
  const service = startCli(['run'], {
    config: {
      kafka: { brokers: kafka.brokers },
      hbase: { zookeeper: hbase.zookeeper, requestTimeout: '5m' },
      http: { port: 0 },
      tables: { t: { create: true, key: { fields: ['id'] }, family: 'd' } },
      sinks: { s: { topics: ['in'], table: 't', value: { format: 'json' } } },
    },
  });
  const [url] = await service.logged(/http:\/\/127\.0\.0\.1:\d+/);
  const get = async (path) => {
    const response = await fetch(url + path);
    return `${response.status} ${await response.text()}`;
  };
  const written = (rows) =>
    service.during(() =>
      until(
        async () =>
          new RegExp(`_rows_written_total\\S* ${rows}\n`).test(await get('/metrics')) &&
          (await get('/readyz')) === '200 sink s: running\n',
      ),
    );
  const notReady = () => service.during(() => until(async () => /^503.*/.exec(await get('/readyz'))?.[0]));

  await produce('a');
  await written(1);
  await servers.process('master').freeze();
  await produce('b');
  expect(await notReady()).toMatch(/^503 sink s: waiting: waiting for .*region server/);
  await servers.process('master').thaw();
  await written(2);

  await servers.process('broker-0').freeze();
  expect(await notReady()).toMatch(new RegExp(`^503 sink s: waiting: waiting for .*${kafka.brokers[0]}`));
  await servers.process('broker-0').thaw();
  await produce('c');
  await written(3);
  expect((await service.stop()).code).toBe(0);
});
