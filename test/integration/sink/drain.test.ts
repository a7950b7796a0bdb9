import { expect, it, onTestFinished } from 'vitest';
import { startCli } from '../../support/cli.js';
import { RpcProxy } from '../../support/rpc-proxy.js';
import { hbase, kafka, servers, witness } from '../../support/servers.js';
import { unique } from '../../support/unique.js';
import { never, until } from '../../support/until.js';
import { catchUp, row, sinkInto } from './support.js';

it('past drainTimeout commits only what HBase acknowledged, exits 1, and writes the rest next time', async () => {
  const table = unique();
  await witness.createTable(table);
  const sink = await sinkInto(table);
  const proxy = await RpcProxy.start(servers.hbase.regionServers);
  onTestFinished(() => proxy.close());
  let held = false;
  proxy.interfere = ({ method, cells }) => {
    if (method !== 'Multi' || !cells.includes('stuck')) return undefined;
    held = true;
    return { holdRequest: never() };
  };
  const config = {
    kafka,
    hbase: { ...hbase, addressMap: proxy.addressMap },
    drainTimeout: '200ms',
    tables: { [sink.topic]: sink.table },
    sinks: { s: sink.sink },
  };
  const service = startCli(['run'], { config });

  await sink.produce([['before', { a: 1 }]]);
  await service.during(() => until(async () => (await sink.offsets())[0] === 1));
  await sink.produce([['stuck', { a: 1 }]]);
  await service.during(() => until(() => held));
  await sink.produce([['after', { a: 1 }]]);
  expect(await service.stop()).toMatchObject({ code: 1, stderr: expect.stringContaining('drainTimeout') });
  expect([await sink.offsets(), await row(table, 'stuck')]).toEqual([[1], null]);

  expect(await catchUp(sink)).toMatchObject({ code: 0 });
  expect([await sink.offsets(), await row(table, 'stuck')]).toEqual([[3], { a: '1' }]);
});
