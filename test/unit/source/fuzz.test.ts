import { once } from 'node:events';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { KafkaHBaseError } from '../../../src/common/errors.js';
import { silentLogger } from '../../../src/common/logger.js';
import { parseQuorum } from '../../../src/hbase/address.js';
import { CellType } from '../../../src/hbase/cell.js';
import { PeerDirectory } from '../../../src/hbase/replication/directory.js';
import { readEdits } from '../../../src/hbase/replication/edits.js';
import { ReplicationListener } from '../../../src/hbase/replication/listener.js';
import { WalEntry } from '../../../src/hbase/replication/messages.js';
import { checkRowKey } from '../../../src/hbase/row-batch.js';
import { splitFrame } from '../../../src/hbase/rpc/frames.js';
import { RequestHeader } from '../../../src/hbase/rpc/messages.js';
import { ProtocolError } from '../../../src/hbase/rpc/wire.js';
import { ErrorCode, requests } from '../../../src/hbase/zookeeper/messages.js';
import { ZooKeeperSession } from '../../../src/hbase/zookeeper/session.js';
import { sendEditedRows } from '../../../src/source/changes/intake.js';
import { decodeNote } from '../../../src/source/changes/notes.js';
import { portionsOf } from '../../../src/source/changes/portions.js';
import { sourceSettings } from '../../../src/source/settings.js';
import { Source } from '../../../src/source/source.js';
import { FakeZooKeeper } from '../../support/fake-zookeeper.js';
import { mappingOf } from '../../support/mappings.js';
import { cellOf, greeting, shipment, Shipper } from '../../support/shipper.js';

// For a long run under a cap on memory: FUZZ_SCALE=100 NODE_OPTIONS=--max-old-space-size=192 npx vitest run FILE
const SCALE = Number(process.env.FUZZ_SCALE ?? 1);
const runs = (count) => ({ seed: 1, numRuns: count * SCALE });

const EDIT = { table: 't', region: 'abc', sequence: 2n ** 60n, rows: ['one', 'one', 'two'] };
const EDGES = [
  '00',
  '7f',
  '80',
  'ff',
  '0000',
  '7fffffff',
  '80000000',
  'ffffffff',
  'ffffffff0f',
  'ff'.repeat(11),
];

/** Functions that overwrite, insert and cut bytes, often with the values at which lengths go wrong. */
const damage = fc
  .array(
    fc.tuple(
      fc.noBias(fc.nat(9_999)),
      fc.constantFrom('overwrite', 'overwrite', 'overwrite', 'insert', 'cut'),
      fc.oneof(
        fc.constantFrom(...EDGES).map((hex) => Buffer.from(hex, 'hex')),
        fc.uint8Array({ maxLength: 2 }),
      ),
    ),
    { minLength: 1, maxLength: 3 },
  )
  .map(
    (changes) => (whole: Buffer) =>
      changes.reduce((bytes, [place, how, piece]) => {
        const at = place % (bytes.length + 1);
        const rest = bytes.subarray(how === 'insert' ? at : at + piece.length);
        return Buffer.concat([bytes.subarray(0, at), ...(how === 'cut' ? [] : [piece]), rest]);
      }, whole),
  );

/** Takes edits as a source does, and gives what it sends to each topic. */
function intakeFor(emit: 'rows' | 'cells') {
  const settings = { table: 't', topic: 'out', mode: 'changes', emit, deadLetterTopic: 'letters' };
  const mapping = mappingOf({ key: { fields: ['id'] }, family: 'd' });
  const { context } = new Source('s', sourceSettings.parse(settings), { mapping });
  return async (edits) => {
    const sent = { out: [], letters: [], keys: [] };
    const producer = { send: async (topic, messages) => sent[topic.split('.').at(-1)].push(...messages) };
    for (const rows of portionsOf(edits)) await sendEditedRows(context, producer, rows, {});
    return sent;
  };
}

const editOf = (cells: Buffer[]) => ({ ...EDIT, writtenAt: 1, cells: Buffer.concat(cells) });

test('a damaged call is a protocol error, or gives messages and notes that can be read', async () => {
  const [publish, note] = [intakeFor('cells'), intakeFor('rows')];
  const whole = shipment([EDIT, EDIT]).subarray(4);
  const outcomes = { refused: 0, taken: 0 };
  const property = fc.asyncProperty(damage, async (spoil) => {
    let edits;
    try {
      const { body, cells } = splitFrame(spoil(whole), RequestHeader);
      edits = readEdits(body, cells);
      expect(Buffer.concat(edits.map((edit) => edit.cells)).equals(cells)).toBe(true);
    } catch (error) {
      expect(error).toBeInstanceOf(ProtocolError);
      return void outcomes.refused++;
    }
    for (const { value } of (await publish(edits)).out) expect(JSON.parse(value)).toHaveProperty('op');
    for (const { key, value } of (await note(edits)).keys) {
      checkRowKey(key);
      decodeNote(value, () => 'here');
    }
    outcomes.taken++;
  });
  await fc.assert(property, runs(2000));
  expect(Math.min(outcomes.refused, outcomes.taken)).toBeGreaterThan(100);
});

test('the listener outlasts damaged connections, and holds nothing back for them', async () => {
  const listener = new ReplicationListener({
    host: '127.0.0.1',
    port: 0,
    maxFrameBytes: 2 ** 28,
    admits: async () => true,
    onEdits: async () => undefined,
    log: silentLogger,
  });
  onTestFinished(() => listener.close());
  const port = await listener.listen();
  const whole = Buffer.concat([greeting(), shipment([EDIT]), shipment([EDIT])]);
  const property = fc.asyncProperty(damage, async (spoil) => {
    const { socket } = await Shipper.connect(port, spoil(whole));
    await once(socket.end().resume(), 'close').catch(() => undefined);
  });
  await fc.assert(property, runs(200));
  expect(await (await Shipper.connect(port)).ship([EDIT])).toMatchObject({ exception: undefined });
});

test('a call of millions of empty edits is refused before they fill the memory', () => {
  const entry = WalEntry.encode({ key: { region: '', table: '', sequence: 0n, writtenAt: 0n } });
  const field = Buffer.concat([Buffer.of(0x0a, entry.length), entry]);
  expect(() => readEdits(Buffer.alloc(3_000_000 * field.length, field), Buffer.alloc(0))).toThrow(
    'more than 250000 edits in one call; lower replication.source.nb.capacity',
  );
});

test('a row key that no table can have makes no note, which would stop the source for good', async () => {
  const { keys } = await intakeFor('rows')([editOf(['', 'x'.repeat(32_768), 'a'].map((row) => cellOf(row)))]);
  expect(keys.map(({ key }) => `${key}`)).toEqual(['a']);
});

test('an edit of millions of cells in one row is a dead letter', async () => {
  const many = Buffer.alloc(2_000_000 * cellOf('a').length, cellOf('a'));
  const { out, letters } = await intakeFor('cells')([editOf([many, cellOf('b')])]);
  expect([out, letters].map((messages) => messages.map(({ key }) => `${key}`))).toEqual([['b'], ['a']]);
  expect(letters[0].headers.map(({ value }) => `${value}`)).toContain(
    'one edit has more than 100000 of its cells',
  );
});

// Comparing every cell with every other would take minutes.
test('an edit with tens of thousands of puts and markers in one row is published', async () => {
  const cells = (count, type, first) =>
    Array.from({ length: count }, (_, n) => cellOf('a', { qualifier: `q${first + n}`, type }));
  const edit = editOf([...cells(30_000, CellType.put, 0), ...cells(30_000, CellType.deleteColumn, 10_000)]);
  const { after } = JSON.parse((await intakeFor('cells')([edit])).out[0].value);
  expect(Object.keys(after)).toHaveLength(1 + 10_000);
  expect(after).toMatchObject({ id: 'a', q0: '', q9999: '' });
});

test("ZooKeeper's damaged replies give a result or one of our errors", async () => {
  const paths = ['/p', '/p/rs', '/p/rs/a,1,1', '/p/rs/b,2,2', '/p/owner-v1'];
  const zooKeeper = await FakeZooKeeper.start(paths.map((path) => [path, Buffer.from('some data')]));
  const { servers } = parseQuorum(zooKeeper.address);
  const outcomes = { refused: 0, answered: 0 };
  const property = fc.asyncProperty(
    damage,
    fc.constantFrom(undefined, 3, 4, 8, 11),
    async (spoil, victim) => {
      zooKeeper.tamper = (reply, op) => {
        if (op !== victim) return reply;
        // A length that promises more would otherwise be waited for.
        setImmediate(() => zooKeeper.sockets.forEach((socket) => socket.end()));
        return spoil(reply);
      };
      let session;
      try {
        session = await ZooKeeperSession.open(servers[0], {});
        const asked = [
          requests.exists('/p'),
          requests.getData('/p'),
          requests.getChildren('/p/rs'),
          requests.ping(),
        ];
        const request = asked.find(({ op }) => op === victim);
        if (request) await session.send(request, ErrorCode.noNode);
        outcomes.answered++;
      } catch (error) {
        expect(error).toBeInstanceOf(KafkaHBaseError);
        expect(error.message).not.toMatch(/out of range|bounds|undefined|Invalid/);
        outcomes.refused++;
      }
      await session?.close();
    },
  );
  await fc.assert(property, runs(300));
  expect(Math.min(outcomes.refused, outcomes.answered)).toBeGreaterThan(30);
  zooKeeper.tamper = (reply) => reply;
  expect(await new PeerDirectory({ servers, parent: '/p' }).listeners()).toEqual(['a:1', 'b:2']);
});
