import { readdirSync } from 'node:fs';
import { expect, it } from 'vitest';
import { witness } from '../../support/servers.js';
import { tempDirectory } from '../../support/temp.js';
import { unique } from '../../support/unique.js';
import { until } from '../../support/until.js';
import { catchUp, serve, sinkInto } from '../sink/support.js';

it('loads backlogs in rounds, then goes over to puts, with deletes in their order throughout', async () => {
  const [table, staging] = [unique('bulk'), tempDirectory()];
  const settings = {
    writes: 'bulk',
    stagingDir: `file://${staging}`,
    maxQueueSize: '64KiB',
    roundSize: '100KB',
    minBacklog: 50,
    nulls: 'delete',
  };
  const sink = await sinkInto(table, {
    sink: settings,
    mapping: { create: true },
    topicOptions: { partitions: 2 },
  });
  const model = {};
  let total = 0;
  const produce = (count) =>
    sink.produce(
      Array.from({ length: count }, () => {
        const key = `k${(++total * 7) % 101}`;
        const [set, cleared] = [`c${total % 3}`, `c${(total + 1) % 5}x`.slice(0, total % 4 === 0 ? 2 : 3)];
        if (total % 11 === 0) return delete model[key] && [key, null];
        const cells = (model[key] ??= {});
        delete cells[`d:${cleared}`];
        return [key, { [cleared]: null, [set]: (cells[`d:${set}`] = String(total)) }];
      }),
    );
  const committed = async () => (await sink.offsets()).reduce((sum, offset) => sum + offset, 0);

  await produce(3_000);
  const { code, stderr } = await catchUp(sink);
  expect(code, stderr).toBe(0);
  expect(stderr.match(/loaded a round/g)!.length).toBeGreaterThan(1);
  expect(stderr).not.toMatch(/writing with puts/);
  expect(await committed()).toBe(total);
  expect(await witness.contents(table)).toEqual(model);

  await produce(500);
  const service = serve(sink);
  await service.logged(/loaded a round/);
  await produce(40);
  await service.logged(/writing with puts/);
  await until(async () => (await committed()) === total);
  expect((await service.stop()).code).toBe(0);
  expect(await witness.contents(table)).toEqual(model);
  expect(readdirSync(staging)).toEqual([]);
});
