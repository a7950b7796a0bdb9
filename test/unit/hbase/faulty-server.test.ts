import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { KafkaHBaseError } from '../../../src/common/errors.js';
import { GetClusterStatus, GetTableDescriptors } from '../../../src/hbase/admin/messages.js';
import { RowAssembler } from '../../../src/hbase/read/row-assembler.js';
import { ConditionalCall, MutateCall, Result, ScanCall } from '../../../src/hbase/rpc/data-messages.js';
import { remoteError } from '../../../src/hbase/rpc/exceptions.js';
import { ReadMetrics } from '../../../src/hbase/types.js';
import { ROOT } from '../../support/cli.js';
import { FakeHBase, type FakeReply, MultiResponse, scanReply } from '../../support/fake-hbase.js';
import { batchOf, bytes, clientFor, collect } from '../../support/hbase-rows.js';

// Whatever a server answers, a call ends, in bounded memory, with a result or with one of our errors.

const RUNS = Number(process.env.FUZZ_RUNS ?? 600);
const retry = { giveUpAfterMs: 0 };
const column = { family: 'd', qualifier: 'n' };
const key = bytes('a');
const { cells } = scanReply({ a: { 'd:n': '12345678' } }, {}) as { cells: Buffer };
const metrics = { counters: [{ name: 'ROWS_SCANNED', value: 1n }] };
const counter = (value: string) => ({
  body: MutateCall.response.encode({
    result: { cells: [{ ...column, row: key, timestamp: 1n, type: 4, value }] },
  }),
});
const increment = (client) => client.increment('t', key, [{ ...column, amount: 1n }], retry);

/** Each call, with the sound reply to it where the fake has none of its own. */
const CALLS: Record<string, [(client) => Promise<unknown>, FakeReply?]> = {
  write: [(client) => client.writer('t').write(batchOf({ a: { 'd:n': '1' }, z: { 'd:n': '2' } }), retry)],
  get: [
    (client) => client.get('t', key, { ...retry, columns: [{ family: 'd' }] }),
    {
      body: MultiResponse.encode({
        regions: [{ outcomes: [{ index: 0, result: Result.encode({ cellCount: 1 }) }] }],
      }),
      cells,
    },
  ],
  scan: [
    (client) => collect(client.scan('t', { ...retry, metrics: new ReadMetrics() })),
    scanReply(
      { a: { 'd:1': 'x', 'e:2': 'y' }, b: { 'd:': '' } },
      { moreInRegion: false, partial: [false, true], metrics },
    ),
  ],
  increment: [increment, counter('12345678')],
  checkAndMutate: [
    (client) => client.checkAndMutate('t', key, { ...column, value: null }, { deleteRowAt: 1n }, retry),
    { body: ConditionalCall.response.encode({ regionResult: {}, processed: true }) },
  ],
  regions: [(client) => client.admin.regions('t', retry)],
  describe: [
    (client) => client.admin.describe('t', retry),
    {
      body: GetTableDescriptors.response.encode({
        schemas: [
          {
            table: { namespace: 'default', qualifier: 't' },
            families: [{ name: 'd', attributes: [{ name: 'TTL', value: '1' }] }],
          },
        ],
      }),
    },
  ],
  status: [
    (client) => client.admin.status(retry),
    {
      body: GetClusterStatus.response.encode({
        status: { version: { text: '2.6.4' }, serverNames: [{ host: 'h', port: 1 }] },
      }),
    },
  ],
};

async function start() {
  const fake = await FakeHBase.start(['m']);
  const clients = [];
  onTestFinished(() => (fake.close(), clients.forEach((client) => client.close())));
  return { fake, connect: () => clients[clients.push(clientFor(fake.settings)) - 1] };
}

const edit = fc.record({
  inCells: fc.boolean(),
  at: fc.nat(999),
  cut: fc.constantFrom(0, 1, 1, 1, 2, 8, 999),
  put: fc.array(fc.oneof(fc.constantFrom(0, 1, 0x7f, 0x80, 0xff), fc.nat(255)), { maxLength: 2 }),
});

test(
  'a damaged reply to any step of a call gives a result or one of our errors',
  { timeout: 600_000 },
  async () => {
    const { fake } = await start();
    const outcomes = new Set();
    const inputs = [
      fc.constantFrom(...Object.keys(CALLS)),
      fc.nat(3),
      fc.array(edit, { minLength: 1, maxLength: 3 }),
    ] as const;
    const property = fc.asyncProperty(...inputs, async (name, damagedStep, edits) => {
      const [call, sound] = CALLS[name];
      let step = 0;
      fake.onCall = () => sound;
      fake.onReply = (reply) => {
        if (step++ !== damagedStep || !('body' in reply)) return reply;
        const parts = { body: [...reply.body], cells: [...(reply.cells ?? [])] };
        for (const { inCells, at, cut, put } of edits) {
          const part = inCells && reply.cells ? parts.cells : parts.body;
          part.splice(at % (part.length + 1), cut, ...put);
        }
        return { body: Buffer.from(parts.body), cells: Buffer.from(parts.cells) };
      };
      const client = clientFor(fake.settings);
      // A damaged reply may name any address, and nothing but the fake may be called.
      const { transport } = client.cluster;
      const send = transport.call.bind(transport);
      transport.call = (_, ...rest) => send({ host: '127.0.0.1', port: fake.port }, ...rest);
      try {
        await call(client);
        outcomes.add(`${name} read`);
      } catch (error) {
        if (!(error instanceof KafkaHBaseError)) throw error;
        outcomes.add(`${name} refused`);
      } finally {
        await client.close();
      }
    });
    await fc.assert(property, { seed: 16, numRuns: RUNS });
    expect(outcomes.size).toBe(2 * Object.keys(CALLS).length);
  },
);

test('an increment whose new value is no long has an unknown outcome', async () => {
  const { fake, connect } = await start();
  fake.onCall = () => counter('1234');
  await expect(increment(connect())).rejects.toMatchObject({ code: 'UNKNOWN_OUTCOME' });
});

test('hbase:meta that gives the same page for ever is not read for ever', async () => {
  const { fake, connect } = await start();
  let page;
  fake.onReply = (reply) => {
    if (fake.metaReads === 0) return reply;
    const more = ScanCall.response.encode({ moreInRegion: true });
    return (page ??= { ...reply, body: Buffer.concat([reply.body, more]) });
  };
  await expect(connect().admin.regions('t', retry)).rejects.toThrow('the same page');
});

test('a row whose pieces never end is refused', () => {
  const assembler = new RowAssembler(10 * cells.length);
  for (let piece = 0; piece < 10; piece++) assembler.add(cells, [1], [true], false);
  expect(() => assembler.add(cells, [1], [true], false)).toThrow(/row a has more than \d+ bytes/);
});

test.each([
  ['NoSuchColumnFamilyException', ' in region '],
  ['DoNotRetryIOException', 'Coprocessor: '],
  ['x'.repeat(100_000), 'x'],
])(
  'long exceptions for every action of a call are read quickly, and give short messages (%#)',
  (name, part) => {
    const trace = part.repeat(10_000);
    for (let action = 0; action < 2000; action++)
      expect(remoteError({ name, trace }, 's').message.length).toBeLessThan(1000);
  },
);

test('a reply of millions of tiny values is refused within a 128 MiB heap', async () => {
  const module = (path: string) => JSON.stringify(pathToFileURL(join(ROOT, 'dist/hbase', path)));
  const program = `
    import { ScanCall, Result } from ${module('rpc/data-messages.js')};
    import { GetTableDescriptors } from ${module('admin/messages.js')};
    import { WireWriter } from ${module('rpc/wire.js')};
    const many = (hex, bytes = 48e6) => Buffer.alloc(bytes, hex, 'hex');
    const field = (tag, value) => new WireWriter().varint(tag).delimited(value).finish();
    const family = field(0x1a, Buffer.concat([Buffer.from('0a00', 'hex'), many('12040a001200', 6000)]));
    for (const [type, body] of [
      [ScanCall.response, () => field(0x0a, many('00'))],
      [ScanCall.response, () => field(0x52, many('0a00'))],
      [Result, () => many('0a080a00120020002800')],
      [GetTableDescriptors.response, () => field(0x0a, Buffer.concat(Array(8000).fill(family)))],
    ]) {
      try {
        type.decode(body());
      } catch (error) {
        console.log(error.message);
      }
    }`;
  const flags = ['--max-old-space-size=128', '--input-type=module', '--eval', program];
  const { stdout } = await promisify(execFile)(process.execPath, flags);
  expect(stdout).toBe('a message has too many values\n'.repeat(4));
});
