import { expect, it } from 'vitest';
import { runCli } from '../support/cli.js';
import { hex } from '../support/hex.js';
import { hbase, kafka, witness } from '../support/servers.js';
import { unique } from '../support/unique.js';

it.concurrent("a CSV sink stores Java's bytes, and deletes by the key of a LongSerializer", async () => {
  const [topic, table] = [unique('csv'), unique('csv')];
  await Promise.all([witness.createTopic(topic), witness.createTable(table)]);
  const [kept, deleted] = [hex('000000000000004d'), hex('00000000000000ff')];
  await witness.produce(topic, [
    { key: kept, value: '77\t2026-02-10 09:30:15.25\tyes' },
    { key: deleted, value: '255\t\tno' },
    { key: deleted, value: null },
  ]);
  const columns = { shipped: { type: 'timestamp' }, paid: { type: 'boolean' } };
  const value = {
    format: 'csv',
    delimiter: '\t',
    fields: ['id', 'shipped', 'paid'],
    timeZone: 'Europe/Berlin',
  };
  const config = {
    kafka,
    hbase,
    tables: { t: { name: table, key: { fields: [{ field: 'id', type: 'long' }] }, family: 'd', columns } },
    sinks: { s: { topics: [topic], group: topic, table: 't', key: { format: 'long' }, value } },
  };
  for (const command of [['check'], ['run', '--until-caught-up'], ['verify', 's']]) {
    const { code, stdout, stderr } = await runCli(command, { config });
    expect(code, stdout + stderr).toBe(0);
  }
  const [paid, shipped] = (await witness.get(table, kept)).cells.map((cell) => cell.value);
  expect([paid, shipped.readBigInt64BE()]).toEqual([hex('ff'), 1770712215250n]);
  expect(await witness.get(table, deleted)).toBeNull();
});

it.concurrent(
  "check and the sink warn when seconds fall to a family's TTL, and timeUnit keeps the row",
  async () => {
    const [topic, table] = [unique('seconds'), unique('seconds')];
    await Promise.all([
      witness.createTopic(topic),
      witness.createTable(table, { families: { d: { TTL: '86400' } } }),
    ]);
    const seen = Math.floor(Date.now() / 1000);
    await witness.produce(topic, [{ value: JSON.stringify({ id: 'm-8', seen }) }]);
    const run = async (command, timeUnit?) => {
      const value = { format: 'json', timeUnit };
      const config = {
        kafka,
        hbase,
        tables: { t: { name: table, key: { fields: ['id'] }, family: 'd' } },
        sinks: {
          s: { topics: [topic], group: unique('seconds'), table: 't', value, timestamp: { field: 'seen' } },
        },
      };
      const { stdout, stderr } = await runCli(command, { config });
      return stdout + stderr;
    };
    const warning = /cells expire on arrival.*TTL of 86400 s.*value\.timeUnit: seconds/;
    expect(await run(['check'])).toMatch(warning);
    expect(await run(['run', '--until-caught-up'])).toMatch(warning);
    expect(await witness.get(table, 'm-8')).toBeNull();

    expect(await run(['run', '--until-caught-up'], 'seconds')).not.toContain('expire');
    expect(Number((await witness.get(table, 'm-8')).cells[0].timestamp)).toBe(seen * 1000);
  },
);
