import fc from 'fast-check';
import { expect, test } from 'vitest';
import { KafkaHBaseError } from '../../../src/common/errors.js';
import { decodeAssignment, decodeSubscription, encodeAssignment } from '../../../src/kafka/group/protocol.js';
import { MalformedError, Output } from '../../../src/kafka/wire/bytes.js';
import { APIS, decodeResponse, isFlexible } from '../../../src/kafka/wire/messages.js';
import { buffers } from '../../support/buffers.js';
import { fakeBroker } from '../../support/fake-kafka.js';
import { hex } from '../../support/hex.js';
import { readTopic } from '../../support/kafka.js';

/** For a longer hunt, as with `FUZZ_SCALE=100`. */
const FUZZ_SCALE = Number(process.env.FUZZ_SCALE ?? 1);

const edits = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.constantFrom(0, 1, 0x7f, 0x80, 0xff), fc.nat(255))), {
  minLength: 1,
  maxLength: 3,
});

function edited(sample: Buffer, changes) {
  const copy = Buffer.from(sample);
  for (const [at, byte] of changes) copy[at % copy.length] = byte;
  return copy;
}

function isRefused(parse) {
  try {
    parse();
    return false;
  } catch (error) {
    if (error instanceof MalformedError) return true;
    throw error;
  }
}

test('any bytes are a response or are refused, in every version of every request', () => {
  // Mostly small bytes, so that lengths are often possible and the parsers get far.
  const likely = fc.array(
    fc.oneof({ weight: 9, arbitrary: fc.constantFrom(0, 0, 0, 1, 2) }, { weight: 1, arbitrary: fc.nat(255) }),
    { maxLength: 200, size: 'max' },
  );
  const outcomes = new Set();
  for (const [name, { versions }] of Object.entries(APIS)) {
    const property = fc.property(
      fc.integer({ min: versions[0], max: versions[1] }),
      likely,
      (version, bytes) => {
        outcomes.add(`${name} ${isRefused(() => decodeResponse(name, version, Buffer.from(bytes)))}`);
      },
    );
    fc.assert(property, { seed: 1, numRuns: 300 * FUZZ_SCALE });
  }
  expect(outcomes.size).toBe(2 * Object.keys(APIS).length);
});

test("a member's damaged subscription or assignment is read or refused", () => {
  const sample = encodeAssignment({ partitions: [{ topic: 'topic', partition: 1 }], memberCount: 2 });
  let refusals = 0;
  const property = fc.property(
    fc.oneof(
      buffers(),
      edits.map((each) => edited(sample, each)),
    ),
    (bytes) => {
      for (const decode of [decodeAssignment, decodeSubscription]) refusals += isRefused(() => decode(bytes));
    },
  );
  fc.assert(property, { seed: 2, numRuns: 500 * FUZZ_SCALE });
  expect(refusals).toBeGreaterThan(100);
});

test.each(
  [
    ['announces two billion items', '00000000 0000 7fffffff', 'lists over 1000000 items'],
    [
      'holds more items than any cluster has',
      `00000000 0000 000f4241 ${'000000000000'.repeat(1_000_001)}`,
      'lists over',
    ],
    ['ends within an item', '00000000 0000 00000001 0003', 'cut short'],
  ].map(([what, bytes, reason]) => ({ what, bytes, reason })),
)('a response that $what is refused', ({ bytes, reason }) => {
  expect(() => decodeResponse('ApiVersions', 0, hex(bytes))).toThrow(reason);
});

test('a damaged response gives a result or one of our errors, whatever the client is doing', async () => {
  const broker = await fakeBroker();
  broker.topics.create('t');
  broker.topics.append('t', ['a']);
  const once = () => ({ giveUpAfterMs: 0, signal: AbortSignal.timeout(300) });
  const start = { topic: 't', partition: 0, offset: 0, leaderEpoch: 0 };
  const read = (client) => client.reader({ from: [start], stopAt: [{ ...start, offset: 1 }] }).read(once());
  const write = (client) => client.producer().send('t', [{ key: null, value: null }], once());
  let groups = 0;
  const join = (client) => client.member({ groupId: `g${groups++}`, topics: ['t'] }).join(once());
  const uses = {
    ApiVersions: read,
    OffsetForLeaderEpoch: read,
    Fetch: read,
    InitProducerId: write,
    Produce: write,
    JoinGroup: join,
    SyncGroup: join,
    ListOffsets: (client) => client.offsets([start], 'latest', once()),
    DescribeGroups: (client) => client.groupMembers('g', once()),
    DescribeConfigs: (client) => client.topicConfig('t', once()),
    // Only the topics: a damaged address would send the client elsewhere.
    Metadata: read,
  };
  let failures = 0;
  const property = fc.asyncProperty(fc.constantFrom(...Object.keys(uses)), edits, async (name, changes) => {
    const unscript = broker.script(name, async ({ serve, version }) => {
      const output = new Output(version, isFlexible(APIS[name], version));
      output.noTaggedFields();
      APIS[name].response.write(output, await serve());
      const kept = name === 'Metadata' ? output.written.indexOf('fake') : 0;
      return Buffer.concat([
        output.written.subarray(0, kept),
        edited(output.written.subarray(kept), changes),
      ]);
    });
    const client = broker.client();
    await uses[name](client).catch((error) => {
      if (!(error instanceof KafkaHBaseError) && error.name !== 'TimeoutError') throw error;
      failures++;
    });
    unscript();
    await client.close();
  });
  await fc.assert(property, { seed: 3, numRuns: 200 * FUZZ_SCALE });
  expect(failures).toBeGreaterThan(50);
  expect((await readTopic(broker.client(), 't'))[0].value).toEqual(Buffer.from('a'));
});
