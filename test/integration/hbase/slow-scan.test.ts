import { afterAll, expect, test } from 'vitest';
import { filters } from '../../../src/hbase/filters.js';
import { batchOf, clientFor, collect, keysOf, numberedRows } from '../../support/hbase-rows.js';
import { hbase, witness } from '../../support/servers.js';
import { slowTable } from '../../support/slow-table.js';
import { unique } from '../../support/unique.js';

const client = clientFor(hbase);
afterAll(() => client.close());

/** Looks for the last of some rows, where each of the others takes the server a while. */
async function search(rows: number, filteredRowMs: number, options: object) {
  const table = unique();
  await witness.createTable(table, { attributes: await slowTable({ filteredRowMs }) });
  await client.writer(table).write(batchOf(numberedRows(rows)));
  const filter = filters.columnValue({ family: 'd', qualifier: 'n' }, '=', String(rows - 1));
  return keysOf(await collect(client.scan(table, { filter, ...options })));
}

test.concurrent('a filter may spend longer on one row than the caller would retry an outage', async () => {
  expect(await search(2, 3000, { giveUpAfterMs: 0 })).toEqual(['r0001']);
});

test.concurrent("a pipeline's scan hears from the server while a filter searches for 4 s", async () => {
  const waits = [];
  const watcher = { failing() {}, settled() {}, waitingFor: (what) => (waits.push(what()), () => undefined) };
  expect(await search(41, 100, { watcher, giveUpAfterMs: Infinity })).toEqual(['r0040']);
  expect(waits.filter((what) => what.includes('a scan of')).length).toBeGreaterThan(1);
});

test.concurrent("a pipeline's scan gets past a row that takes longer than two heartbeats", async () => {
  const watcher = { failing() {}, settled() {}, waitingFor: () => () => undefined };
  expect(await search(2, 5100, { watcher, giveUpAfterMs: Infinity })).toEqual(['r0001']);
});
