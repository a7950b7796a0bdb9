// Compiled, and never run, by types.test.ts.
import {
  commitOffsets,
  connect,
  connectKafka,
  deadLetters,
  decode,
  filterRecords,
  flatMapRecords,
  foreachBatch,
  fromKafka,
  mapRecords,
  type Origin,
  rowBuilder,
  toTable,
  toTopic,
  type Transform,
} from 'kafka-hbase';
import { delay, merge, share, tap } from 'rxjs';
import { is } from './types.js';

interface Order {
  id: string;
  state: 'open' | 'paid' | 'test';
  lines: { sku: string; count: number }[];
}

const hbase = connect({ zookeeper: 'localhost' });
const kafka = await connectKafka({ brokers: ['localhost:9092'] });
const json = { value: { format: 'json' } } as const;
const key = { fields: ['id'] } as const;
const orders = await hbase.table('orders', {
  key,
  columns: { state: 'd:state', count: { column: 'd:count', type: 'long' } },
});
const open = await hbase.table('open', { key, family: 'd' });

const messages = fromKafka(kafka, { group: 'g', topics: ['t'] });
const decoded = messages.pipe(decode<Order>(json));

decoded.pipe(
  filterRecords((order) => is<Order>()(order)),
  mapRecords(async (order, { before }) => {
    is<Order | undefined>()(before);
    return { id: order.id, state: order.state, count: order.lines.length };
  }),
  toTable(orders),
  toTable(open),
  toTopic(kafka, { topic: 'out', key: ['id'], ...json }),
  foreachBatch((batch) => is<number[]>()([...batch].map(({ count }) => count))),
  deadLetters(kafka, { deadLetterTopic: 'bad' }),
  tap((batch) => is<string[]>()([...batch].map(({ id }) => id))),
  commitOffsets(),
);
decoded.pipe(
  flatMapRecords(({ id, lines }) => lines.map(({ sku, count }) => ({ id: `${id}/${sku}`, count }))),
  delay(1),
  toTable(orders),
);
decoded.pipe(
  mapRecords(({ id, state }, origin) =>
    state === 'test' ? null : state === 'paid' ? origin.delete({ id }) : { id, state },
  ),
  foreachBatch((batch) => is<'open'[]>()([...batch].map(({ state }) => state))),
  toTable(orders),
);
decoded.pipe(
  filterRecords((order): order is Order & { state: 'paid' } => order.state === 'paid'),
  mapRecords(({ state }) => ({ state: is<'paid'>()(state) })),
);
const shared = decoded.pipe(share());
merge(shared.pipe(toTable(open)), shared.pipe(toTable(orders, { unmapped: ['lines'] }))).pipe(
  commitOffsets(),
);
messages.pipe(
  decode(json),
  mapRecords((order) => ({ ...order, label: `${order.id}/${order.state}` })),
  toTable(open),
  commitOffsets(),
);
messages.pipe(decode(json), toTable(orders), commitOffsets());
orders.scan({ select: ['id', 'count'] }).pipe(
  filterRecords((row) => is<bigint | null>()(row.count)),
  toTable(orders),
);
for await (const rows of orders.follow({ select: ['state'] })) {
  is<string>()(rows.position);
  is<{ state: string | null }[]>()([...rows]);
}

const misspelt = decoded.pipe(mapRecords(({ id, state }) => ({ id, staet: state })));
const mistyped = decoded.pipe(mapRecords(({ id, state }) => ({ id, count: state })));
// @ts-expect-error: the table has no such field
misspelt.pipe(toTable(orders));
// prettier-ignore
// @ts-expect-error: the same, within one pipe
decoded.pipe(mapRecords(({ id, state }) => ({ id, staet: state })), toTable(orders));
// @ts-expect-error: the wrong type
mistyped.pipe(toTable(orders));
// @ts-expect-error: `lines` would be dropped
decoded.pipe(toTable(orders));
// @ts-expect-error: the input has no such field
decoded.pipe(filterRecords((order) => order.staet));
// @ts-expect-error: the key has no such field
decoded.pipe(toTopic(kafka, { topic: 'out', key: ['di'], ...json }));
// @ts-expect-error: nothing has written the records
decoded.pipe(commitOffsets());
// @ts-expect-error: messages are not decoded yet
messages.pipe(toTable(orders));

await rowBuilder(orders, { ...json, transform: (order: Order) => ({ id: order.id, state: order.state }) });
await rowBuilder(orders, {
  ...json,
  transform: { default: ({ id }: Order, { op }: Origin) => ({ id, state: op }) },
});
export const transform: Transform<Order, Origin<Order>> = ({ id }, origin) => origin.delete({ id });
