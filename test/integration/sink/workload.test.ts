import { expect, it, onTestFinished } from 'vitest';
import { startCli } from '../../support/cli.js';
import { EVENT_SCHEMA, workload } from '../../support/java.js';
import { RpcProxy } from '../../support/rpc-proxy.js';
import { hbase, kafka, servers, witness } from '../../support/servers.js';
import { unique } from '../../support/unique.js';
import { until } from '../../support/until.js';

const EVENTS = Number(process.env.WORKLOAD_EVENTS ?? 100_000);

it(
  'the Java client finds every cell right, with regions moved during the run',
  { timeout: 600_000 },
  async () => {
    const name = unique('events');
    await workload(servers, 'fill', name, EVENTS, 'lz4');
    const table = { create: true, key: { fields: ['id'], salt: { buckets: 16 } }, family: 'd' };
    const sink = {
      topics: [name],
      table: name,
      value: { format: 'avro', schemaFile: EVENT_SCHEMA },
      maxQueueSize: '4MiB',
    };
    const proxy = await RpcProxy.start(servers.hbase.regionServers);
    onTestFinished(() => proxy.close());
    const config = {
      kafka,
      hbase: { ...hbase, addressMap: proxy.addressMap },
      tables: { [name]: table },
      sinks: { [name]: sink },
    };

    // With its writes held back while the first region moves, the service is sure to meet a stale location.
    let release;
    let writing = false;
    const holdRequest = new Promise((resolve) => (release = resolve));
    proxy.interfere = ({ method }) => {
      if (method !== 'Multi') return undefined;
      writing = true;
      return { holdRequest };
    };
    const service = startCli(['run', '--until-caught-up'], { config });
    let ended = false;
    void service.exited.then(() => (ended = true));

    await service.during(() => until(() => writing));
    const before = await witness.count(name);
    await witness.move(name, Buffer.of(0));
    proxy.interfere = () => undefined;
    release();
    for (let bucket = 1; !ended; bucket++) await witness.move(name, Buffer.of(bucket % 16));

    expect(await service.exited).toMatchObject({ code: 0 });
    expect(before).toBeLessThan(EVENTS);
    expect(await witness.regions(name)).toHaveLength(16);
    expect(await workload(servers, 'check', name, EVENTS)).toContain(String(EVENTS));
    const committed = await witness.committed(`kafka-hbase-${name}`);
    expect(committed.reduce((sum, { offset }) => sum + offset, 0)).toBe(EVENTS);
    await witness.dropTable(name);
  },
);
