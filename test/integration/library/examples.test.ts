import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'vitest';
import { ROOT } from '../../support/cli.js';
import { hbase, witness } from '../../support/servers.js';
import { unique } from '../../support/unique.js';
import { runNode } from '../../support/node.js';

const namespace = unique('examples');
const run = async (name) =>
  (await runNode([`examples/${name}.js`, hbase.zookeeper, namespace])).trimEnd().split('\n');

test('every example is run here', ({ expect }) => {
  expect(readdirSync(join(ROOT, 'examples')).filter((file) => file.endsWith('.js'))).toHaveLength(5);
});

test.concurrent('employees', async ({ expect }) => {
  const cells = (await run('employees'))
    .filter((line) => line.includes('│'))
    .map((line) => line.match(/[\w-]+/g));
  expect(cells).toEqual([
    ['index', 'id', 'name', 'salary'],
    ['0', 'eng-1', 'Asha', '91000'],
    ['1', 'eng-2', 'Bruno', '104000'],
  ]);
  expect((await witness.contents(`${namespace}:employee`, 'latin1'))['ops-1']).toEqual({
    'personal:city': 'Taipei',
    'personal:name': 'Chen',
    'professional:role': 'operator',
    'professional:salary': '\x00\x01\x53\xd8',
  });
});

test.concurrent('Hive DDL', async ({ expect }) => {
  expect(await run('hive-ddl')).toEqual([
    'by key {"id":"1","name":"Asha","city":"Pune","role":"engineer","salary":95000,"email":"asha@example.org","team":"storage"}',
    'by family {"id":"1","role":"engineer","salary":95000,"team":"storage"}',
    'by column {"name":"Bruno","email":null}',
  ]);
  expect((await witness.contents(`${namespace}:hive_employee`))[1]).toMatchObject({
    'professional:salary': '95000',
    'professional:team': 'storage',
  });
});

test.concurrent('hbase-rdd', async ({ expect }) => {
  expect(await run('hbase-rdd')).toEqual([
    'splits sku-40 sku-70',
    "columns [ { sku: 'sku-10', count: 0n }, { sku: 'sku-11', count: 1n } ]",
    "family { sku: 'sku-10', tags: { colour: 'red' } }",
    "timestamps [ '3.5@3000', '2.5@1000' ]",
    'deleted undefined',
    "deleted { sku: 'sku-11', count: 1n, price: 2.5, tags: null }",
    "deleted { sku: 'sku-12', count: 2n, price: null, tags: { colour: 'red' } }",
    "deleted { sku: 'sku-13', count: 7n, price: 2.5, tags: { colour: 'red' } }",
    "restored { sku: 'sku-10', price: 2.5 }",
  ]);
  expect((await witness.regions(`${namespace}:stock`)).map(({ start }) => String(start))).toEqual([
    '',
    'sku-40',
    'sku-70',
  ]);
});

test.concurrent('an SHC catalog: two rows, of the 17 that the servers read', async ({ expect }) => {
  expect((await run('shc-catalog')).slice(-3)).toEqual([
    '{"col0":"row001","col4":1,"col6":{"name":"owner 1","floor":1}}',
    '{"col0":"row042","col4":42,"col6":{"name":"owner 42","floor":0}}',
    'the servers read 17 rows',
  ]);
  expect(await witness.count(`${namespace}:records`)).toBe(256);
});

test.concurrent('nerdammer', async ({ expect }) => {
  expect(await run('nerdammer')).toEqual([
    'range [["r02",21,null],["r03",25,"noon"]]',
    "class Reading { id: 'r03', fahrenheit: 77 }",
    'saved [ 10, 10, 5 ]',
    ...[30, 31, 32, 33, 34].map((n) => `read s${n} 10`),
  ]);
  const stored = await witness.contents(`${namespace}:readings`, 'latin1');
  expect(stored['3r02']).toEqual({ 'data:celsius': '\0\0\0\x15' });
});
