// What hbase-rdd does: computed splits, typed reads, timestamps, four kinds of delete, and a snapshot.
import { connect, timestamped } from 'kafka-hbase';

const [zookeeper = 'localhost:2181/hbase', namespace = 'examples'] = process.argv.slice(2);
const hbase = connect({ zookeeper });
const { admin } = hbase;

const stock = await hbase.table(`${namespace}:stock`, {
  key: { fields: ['sku'] },
  columns: {
    count: { column: 'now:count', type: 'long' },
    price: { column: 'now:price', type: 'double' },
    tags: { column: 'tags:', map: true },
  },
});
const skus = Array.from({ length: 90 }, (_, n) => `sku-${n + 10}`);

if (await admin.exists(stock.name)) await admin.drop(stock.name);
const splits = await stock.computeSplits(skus, 3);
await admin.create(stock.name, { families: { now: { VERSIONS: 3 }, tags: {} }, splits });
console.log('splits', splits.join(' '));

await stock.put(
  skus.map((sku, n) => ({ sku, count: n, price: 2.5, tags: { colour: 'red' } })),
  { timestamp: 1_000 },
);
await stock.put({ sku: 'sku-13', count: timestamped(7, 2_000), price: timestamped(3.5, 3_000) });

console.log('columns', await stock.scan({ select: ['sku', 'count'], limit: 2 }).toArray());
console.log('family', await stock.get('sku-10', { families: ['tags'] }));
const history = await stock.get('sku-13', { select: ['price'], versions: 3 });
console.log(
  'timestamps',
  history?.price.map(({ value, timestamp }) => `${value}@${timestamp}`),
);

const snapshot = await admin.snapshot(stock.name);

await stock.delete('sku-10');
await stock.delete('sku-11', { families: ['tags'] });
await stock.delete('sku-12', { fields: ['price'] });
await stock.delete('sku-13', { fields: ['price'], timestamp: 3_000 });
for (const row of await stock.getMany(skus.slice(0, 4))) console.log('deleted', row);

await admin.restore(snapshot);
await admin.dropSnapshot(snapshot);
console.log('restored', await stock.get('sku-10', { select: ['sku', 'price'] }));

await hbase.close();
