import { afterAll, expect, test } from 'vitest';
import { compileAll, EVENT_SCHEMA } from '../../bench/jvm.js';
import { Rig } from '../../bench/rig.js';
import { servers, witness } from '../support/servers.js';

const rig = new Rig(servers, await compileAll({}));
afterAll(() => rig.close());

test("the benchmark's referee accepts our table, and no table that differs in a row or a cell", async () => {
  const load = { data: 'hot', count: 3_000, regions: 2, sink: { nulls: 'delete' } };
  await rig.withTable(load.regions, async (table) => {
    const { figures } = await rig.measure(rig.ours(rig.config(await rig.topic(load), table, load)));
    expect(figures.cpuSeconds).toBeGreaterThan(0);
    expect(figures.peakMiB).toBeGreaterThan(20);
    const check = () => rig.referee.ask('checkTable', { ...load, table });
    await check();

    const [{ key: row, cells }] = await witness.scan(table, { limit: 1 });
    const timestamp = cells[0].timestamp + 1n;
    await witness.put(table, [{ row, family: 'd', qualifier: 'qty', value: 'many', timestamp }]);
    await expect(check()).rejects.toThrow(/the cell .*d:qty.* should be/);
    await witness.delete(table, [{ row, family: 'd', qualifier: 'qty', timestamp }]);
    await expect(check()).rejects.toThrow(/lacks \{qty=/);
    await witness.delete(table, [{ row, timestamp }]);
    await expect(check()).rejects.toThrow(/the table has \d+ rows, not \d+/);
  });
});

test("the benchmark's own programs write and read every row", async () => {
  const count = 200;
  await rig.withTable(2, async (table) => {
    await rig.measure(rig.node('ours/ceiling.js', rig.config(await rig.topic({ count }), table)));
    const { output } = await rig.measure(
      rig.node('ours/scan.js', servers.hbase.zookeeper, table, EVENT_SCHEMA),
    );
    expect(output).toBe(`sum ${await rig.referee.ask('sum', { count })}\n`);
  });
});
