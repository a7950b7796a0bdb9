// Compiled, and never run, by types.test.ts.
import {
  connect,
  type Decimal,
  type Timestamp,
  type Timestamped,
  timestamped,
  type Value,
} from 'kafka-hbase';
import type { Observable } from 'rxjs';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
/** `is<Expected>()(value)` compiles only if the value has exactly that type. */
export declare function is<Expected>(): <Actual>(
  value: Actual,
  ...proof: Same<Actual, Expected> extends true ? [] : [never]
) => void;

const hbase = connect({ zookeeper: 'localhost' });

const orders = await hbase.table('orders', {
  key: { fields: ['shop', { field: 'n', type: 'long' }], separator: '|' },
  columns: {
    note: 'd:note',
    hits: { column: 'd:hits', type: 'long' },
    total: { column: 'd:total', type: 'decimal(10,2)' },
    at: { column: 'd:at', type: 'timestamp' },
  },
});
const clicks = await hbase.table('clicks', {
  key: { fields: [{ expr: 'left(md5(uid), 4)' }, 'uid', { field: 'ts', type: 'long', expr: '-ts' }] },
  columns: { url: 'd:url' },
});
is<{ uid: string; ts: bigint; url: string | null } | undefined>()(await clicks.get({ uid: 'a', ts: 1 }));
const key = { shop: 'a', n: 1 };
type Order = {
  shop: string;
  n: bigint;
  note: string | null;
  hits: bigint | null;
  total: Decimal | null;
  at: Timestamp | null;
};

is<Order | undefined>()(await orders.get(key));
is<Order[]>()(await orders.scan().toArray());
is<{ n: bigint; total: Decimal | null }[]>()(await orders.scan({ select: ['n', 'total'] }).toArray());
is<({ n: bigint; note: Timestamped<string>[] } | undefined)[]>()(
  await orders.getMany([key], { select: ['n', 'note'], versions: 2 }),
);
is<string | null | undefined>()((await orders.get(key, { families: ['d'] }))!.note);
is<Record<'hits', bigint>>()(await orders.increment(key, { hits: 1 }));
is<string>()((await orders.append(key, { note: '!' })).note);
is<[string, bigint, string | null][]>()(await orders.tuples('shop', 'n', 'note').scan().toArray());
export const stream: Observable<Order[]> = orders.scan({ prefix: { shop: 'a' } });

await orders.put(orders.scan());
await orders.delete(orders.scan());
await orders.put([{ ...key, total: '1.50', at: new Date(), note: timestamped('x', 5), hits: null }]);
await orders.checkAndMutate(key, { note: null }, { put: { note: 'x' }, delete: ['at'] });

// @ts-expect-error: a row needs its whole key
await orders.put({ shop: 'a', note: 'x' });
// @ts-expect-error: no such field
await orders.put([{ shop: 'a', n: 1, nite: 'x' }]);
// @ts-expect-error: the wrong type
await orders.put({ ...key, hits: 'many' });
// @ts-expect-error: no such field
orders.scan({ select: ['nite'] });
// @ts-expect-error: a composite key is no single value
await orders.get('a');
// @ts-expect-error: not a counter
await orders.increment(key, { note: 1 });
// @ts-expect-error: a key field has no cell
await orders.delete(key, { fields: ['shop'] });
// @ts-expect-error: no such setting
await hbase.table('t', { key: { fields: ['id'] }, colums: {} });

const point = {
  encode: (at: { x: number }) => Buffer.of(at.x),
  decode: (bytes: Buffer) => ({ x: bytes[0]! }),
};
const places = await hbase.table('places', {
  key: { fields: ['id'] },
  coders: { point },
  columns: { at: { column: 'd:at', coder: 'point' } },
});
is<{ x: number } | null>()((await places.get('a'))!.at);
await places.put({ id: 'a', at: { x: 1 } });

const open = await hbase.table('open', {
  key: { fields: ['id'] },
  family: 'd',
  columns: { n: { type: 'int' } },
});
const loose = (await open.get('a'))!;
is<[string, number | null, Value | undefined]>()([loose.id, loose.n, loose.other] as [
  typeof loose.id,
  typeof loose.n,
  typeof loose.other,
]);
await open.put({ id: 'a', n: 1, other: true });

const tuples = await hbase
  .tuples('t')
  .key('int')
  .inFamily('d')
  .column('a', 'double')
  .optional('b', 'string')
  .open();
is<[number, number, string | null] | undefined>()(await tuples.get(1));
await tuples.put([[1, 1.5, null]]);
// @ts-expect-error: only an optional column takes null
await tuples.put([[1, null, 'x']]);

const raw = await hbase.rawTable('t');
await raw.put({ key: 'a', 'd:q': Buffer.of(1) });
is<string | Buffer>()((await raw.get('a'))!.key);
