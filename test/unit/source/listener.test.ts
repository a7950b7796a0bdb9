import { expect, onTestFinished, test } from 'vitest';
import { silentLogger } from '../../../src/common/logger.js';
import { AllowList } from '../../../src/hbase/replication/allow-list.js';
import { ReplicationListener } from '../../../src/hbase/replication/listener.js';
import { greeting, shipment, Shipper } from '../../support/shipper.js';
import { until } from '../../support/until.js';

const EDIT = { table: 'shop:orders', region: 'abc', sequence: 2n ** 60n, rows: ['one', 'two'] };

async function listen(options = {}) {
  const [taken, warnings] = [[], []];
  const listener = new ReplicationListener({
    host: '127.0.0.1',
    port: 0,
    maxFrameBytes: 1000,
    admits: async () => true,
    onEdits: async (edits) => void taken.push(...edits),
    log: { ...silentLogger, warn: ({ cause }) => warnings.push(cause) },
    ...options,
  });
  onTestFinished(() => listener.close());
  return { port: await listener.listen(), taken, warnings };
}

test('a call is answered only once its edits are taken, and with an exception if they are not', async () => {
  const outcomes = [];
  const { port } = await listen({
    onEdits: () => new Promise((resolve, reject) => outcomes.push({ resolve, reject })),
  });
  const shipper = await Shipper.connect(port);
  const failing = shipper.ship([EDIT]);
  (await until(() => outcomes[0])).reject(new Error('Kafka is down'));
  expect(await failing).toMatchObject({ callId: 7, exception: { trace: 'kafka-hbase: Kafka is down' } });

  const answeredBefore = shipper.socket.bytesRead;
  const passing = shipper.ship([EDIT]);
  const { resolve } = await until(() => outcomes[1]);
  expect(shipper.socket.bytesRead).toBe(answeredBefore);
  resolve();
  expect(await passing).toMatchObject({ callId: 7, exception: undefined });
});

test('a call that comes byte by byte is read whole', async () => {
  const { port, taken } = await listen();
  const shipper = await Shipper.connect(port, Buffer.alloc(0));
  shipper.socket.setNoDelay();
  for (const byte of Buffer.concat([greeting(), shipment([EDIT, { ...EDIT, rows: [] }])])) {
    await new Promise((written) => shipper.socket.write(Buffer.of(byte), () => setImmediate(written)));
  }
  expect(await shipper.answer()).toMatchObject({ exception: undefined });
  expect(taken).toMatchObject([
    { table: EDIT.table, region: 'abc', sequence: EDIT.sequence },
    { cells: Buffer.alloc(0) },
  ]);
});

const after = (call) => Buffer.concat([greeting(), call]);
const spoiled = shipment([EDIT]);
spoiled[spoiled.length - 26] = 0xff;

test.each([
  [
    'an address that is not allowed',
    after(shipment([EDIT])),
    'see listen.allow',
    { admits: async () => false },
  ],
  ['another protocol', Buffer.from('GET / HTTP/1.1\r\n\r\n'), "does not speak HBase's protocol"],
  ['Kerberos that we are not set up for', greeting({}, 0x51), 'set listen.kerberos'],
  ['no Kerberos where we are', after(shipment([EDIT])), 'does not use Kerberos', { kerberos: {} }],
  ['another service', greeting({ service: 'ClientService' }), 'AdminService'],
  ['compressed cells', greeting({ compressor: 'GzipCodec' }), 'hbase.client.rpc.compressor'],
  ['another method', after(shipment([EDIT], 'StopServer')), 'another method'],
  ['a frame past the limit', after(Buffer.of(0, 0, 3, 0xe9)), 'a frame of 1001 bytes; the limit is 1000'],
  [
    'a region name that no note could hold',
    after(shipment([{ ...EDIT, region: 'r'.repeat(1025) }])),
    'more than 1024 bytes',
    { maxFrameBytes: 2000 },
  ],
  ['cells whose lengths do not add up', after(spoiled), 'do not add up'],
])('%s is refused, and the log says why', async (_, bytes, reason, options = {}) => {
  const { port, taken, warnings } = await listen(options);
  expect(await (await Shipper.connect(port, bytes)).answer()).toBeUndefined();
  expect({ taken, warnings }).toEqual({ taken: [], warnings: [expect.stringContaining(reason)] });
});

test('a port that is taken is named', async () => {
  const { port } = await listen();
  await expect(listen({ port })).rejects.toThrow(
    new RegExp(`at 127.0.0.1:${port}: .*EADDRINUSE.*listen.port`),
  );
});

test('an allow list takes addresses, ranges and names, and learns of new servers', async () => {
  const entries = ['192.0.2.0/28', '2001:db8::1', 'localhost'];
  const list = new AllowList(async () => entries);
  const addresses = [
    '192.0.2.15',
    '::ffff:192.0.2.1',
    '2001:db8::1',
    '127.0.0.1',
    '192.0.2.16',
    '2001:db8::2',
  ];
  expect(await Promise.all(addresses.map((address) => list.admits(address)))).toEqual([
    true,
    true,
    true,
    true,
    false,
    false,
  ]);
  entries.push('192.0.2.16');
  await until(() => list.admits('192.0.2.16'));
  expect(await new AllowList(() => Promise.reject(new Error('no master'))).admits('127.0.0.1')).toBe(false);
});
