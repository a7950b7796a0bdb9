import { createServer } from 'node:http';
import { beforeAll, expect, it, onTestFinished } from 'vitest';
import { silentLogger } from '../../../src/common/logger.js';
import { loadConfig } from '../../../src/config/load.js';
import { createPipelines } from '../../../src/config/pipelines.js';
import { Resources } from '../../../src/config/resources.js';
import { freePorts } from '../../../src/local/ports.js';
import { Supervisor } from '../../../src/service/supervisor.js';
import { configFile, startCli } from '../../support/cli.js';
import { hbase, kafka, witness } from '../../support/servers.js';
import { tempFile } from '../../support/temp.js';
import { unique } from '../../support/unique.js';
import { until } from '../../support/until.js';
import { row, sinkInto } from './support.js';

const table = unique();
beforeAll(() => witness.createTable(table));

function configOf(sinks, more = {}) {
  const parts = Object.entries(sinks);
  return configFile({
    kafka,
    hbase,
    tables: Object.fromEntries(parts.map(([, each]) => [each.topic, each.table])),
    sinks: Object.fromEntries(parts.map(([name, each]) => [name, each.sink])),
    ...more,
  });
}

const transforming = (code, sink = {}) =>
  sinkInto(table, { sink: { transform: tempFile('transform.mjs', `export default ${code}`), ...sink } });

it('shows a transform that hangs, strays or cannot connect, each in its own sink', async () => {
  const [port] = await freePorts(1);
  const deadLetterTopic = unique('letters');
  const sinks = {
    hung: await transforming('(record) => (record.hang ? new Promise(() => {}) : record)'),
    rejecting: await transforming("(record) => (void Promise.reject(new Error('forgotten')), record)"),
    throwing: await transforming("(record) => (setTimeout(() => { throw new Error('late') }), record)"),
    calling: await transforming('async (_, { options }) => (await fetch(options.url)).json()', {
      transformOptions: { url: `http://127.0.0.1:${port}` },
      transformConcurrency: 4,
      deadLetterTopic,
    }),
    healthy: await sinkInto(table),
  };
  const service = startCli(['run'], {
    config: configOf(sinks, { http: { port: 0 }, drainTimeout: '200ms' }),
  });
  const [url] = await service.logged(/http:\/\/127\.0\.0\.1:\d+/);
  const states = async () => (await (await fetch(`${url}/readyz`)).text()).trimEnd().split('\n');

  await sinks.hung.produce([
    ['h0', { a: 1 }],
    ['h1', { hang: true }],
  ]);
  await sinks.rejecting.produce([['r', { a: 1 }]]);
  await sinks.throwing.produce([['t', { a: 1 }]]);
  await sinks.calling.produce(Array.from({ length: 200 }, (_, n) => [`c${n}`, {}]));
  await expect
    .poll(states, { timeout: 90_000, interval: 200 })
    .toEqual([
      `sink hung: waiting: waiting for the transform at topic ${sinks.hung.topic}, partition 0, offset 1`,
      expect.stringMatching(/^sink rejecting: failed: the transform left an error unhandled: forgotten/),
      expect.stringMatching(/^sink throwing: failed: the transform left an error unhandled: late/),
      expect.stringMatching(/^sink calling: waiting: the transform threw: fetch failed .*ECONNREFUSED/),
      'sink healthy: running',
    ]);
  expect((await fetch(`${url}/readyz`)).status).toBe(503);

  const server = createServer((_, response) => response.end('{"found":true}')).listen(port, '127.0.0.1');
  onTestFinished(() => void server.close());
  await sinks.healthy.produce([['fine', { a: 1 }]]);
  await service.during(() =>
    until(async () => (await sinks.calling.offsets())[0] === 200 && row(table, 'fine')),
  );
  expect([await row(table, 'c0'), await witness.consume(deadLetterTopic)]).toEqual([{ found: 'true' }, []]);
  expect([await row(table, 'h0'), await sinks.hung.offsets()]).toEqual([{ a: '1' }, [1]]);
  expect(await service.stop()).toMatchObject({ code: 1, stderr: expect.stringContaining('could not drain') });
});

it('pauses, starts and restarts one sink while another runs', async () => {
  const [one, other] = [await sinkInto(table), await sinkInto(table)];
  const resources = new Resources(() => loadConfig(configOf({ one, other })), silentLogger);
  onTestFinished(() => resources.close());
  const stop = new AbortController();
  const options = { stop: stop.signal, drainTimeoutMs: 60_000, log: silentLogger };
  const supervisor = new Supervisor(await createPipelines(resources), options);
  const running = supervisor.run();
  const [lifecycle] = supervisor.lifecycles;
  const written = (key, a) => until(async () => (await row(table, key))?.a === a);

  await one.produce([['one', { a: 1 }]]);
  await written('one', '1');
  await lifecycle.pause();
  await Promise.all([one.produce([['one', { a: 2 }]]), other.produce([['other', { a: 1 }]])]);
  await written('other', '1');
  expect([lifecycle.status.state, await one.offsets(), await row(table, 'one')]).toEqual([
    'paused',
    [1],
    { a: '1' },
  ]);

  lifecycle.start();
  await written('one', '2');
  await lifecycle.restart();
  await one.produce([['one', { a: 3 }]]);
  await written('one', '3');
  stop.abort();
  await running;
  expect([await one.offsets(), lifecycle.pipeline.stats.records]).toEqual([[3], 3]);
});
