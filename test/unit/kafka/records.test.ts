import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import * as Batch from '../../../src/kafka/records/batch.js';
import { buildBatch } from '../../../src/kafka/records/builder.js';
import { buffers } from '../../support/buffers.js';
import { hex } from '../../support/hex.js';
import { messagesOf } from '../../support/kafka.js';

// One batch for each codec, as Kafka 4.4's Java producer wrote `JAVA_MESSAGES`.
const JAVA_BATCHES = Object.entries<string>(
  JSON.parse(readFileSync(new URL('../../vectors/java-batches.json', import.meta.url), 'utf8')),
).map(([codec, base64]) => ({ codec, bytes: Buffer.from(base64, 'base64') }));

/** For a longer hunt, as with `FUZZ_SCALE=100`. */
const FUZZ_SCALE = Number(process.env.FUZZ_SCALE ?? 1);

const place = { topic: 't', partition: 3 };
const JAVA_MESSAGES = Array.from({ length: 12 }, (_, n) => ({
  ...place,
  offset: n,
  timestamp: 1_700_000_000_000 + n,
  key: Buffer.from(`key ${n}`),
  value: Buffer.from(`value ${n};`.repeat(n === 5 ? 9000 : n)),
  headers: [{ key: 'n', value: Buffer.from(`${n}`) }],
}));

/** A fresh copy of the reading code, which finds the native packages or does not. */
async function load(native: boolean) {
  vi.resetModules();
  vi.doMock('../../../src/common/optional-package.js', async (original) => ({
    ...(await original()),
    ...(!native && { optionalPackage: () => undefined }),
  }));
  const { Fetched } = await import('../../../src/kafka/records/fetched.js');
  const { compressorFor } = await import('../../../src/kafka/records/codecs.js');
  const fetch = (bytes, { offset = 0, aborted = [], stopAt = Infinity, maxBatchBytes = 1 << 20 } = {}) =>
    new Fetched({ ...place, offset }, { bytes, aborted, endOffset: 0 }, { stopAt, maxBatchBytes });
  return { native, fetch, compressorFor };
}

const variants = [await load(true), await load(false)];
const [{ fetch, compressorFor }] = variants;

function sealed(batch: Buffer) {
  batch.writeUInt32BE(Batch.checksumOf(batch), Batch.CRC);
  return batch;
}

function batchOf(messages, { offset = 0, producerId = 0, attributes = 0, span = 0, codec = 'none' } = {}) {
  const producer = { producerId, producerEpoch: 0, sequence: 0, transactional: false };
  const batch = buildBatch(messages, producer, compressorFor(codec), (message) => message.timestamp ?? 0);
  batch.writeBigInt64BE(BigInt(offset));
  batch[Batch.ATTRIBUTES + 1] |= attributes;
  if (span) batch.writeInt32BE(span - 1, Batch.LAST_OFFSET_DELTA);
  return sealed(batch);
}

const text = (value) => ({ key: null, value: Buffer.from(value) });
const texts = (fetched) => messagesOf([fetched]).map(({ value }) => String(value));
const CODECS = ['none', 'gzip', 'snappy', 'lz4', 'zstd'];
const bytes = fc.option(buffers({ maxLength: 200, size: 'max' }));
const message = fc.record(
  {
    key: bytes,
    value: bytes,
    timestamp: fc.maxSafeNat(),
    headers: fc.array(
      fc.record({ key: fc.string({ unit: 'grapheme' }), value: bytes }, { noNullPrototype: true }),
      { maxLength: 2 },
    ),
  },
  { noNullPrototype: true },
);
const comparable = (messages) =>
  JSON.stringify(messages.map(({ key, value, timestamp, headers }) => [key, value, timestamp, headers]));

describe.each(variants)('with native packages: $native', ({ fetch }) => {
  test.each(JAVA_BATCHES)("Java's $codec is read, and refused past the limit", ({ bytes }) => {
    expect(comparable(messagesOf([fetch(bytes)]))).toBe(comparable(JAVA_MESSAGES));
    expect(comparable(messagesOf([fetch(bytes, { maxBatchBytes: 73_000 })]))).toBe(comparable(JAVA_MESSAGES));
    expect(() => texts(fetch(bytes, { maxBatchBytes: 72_000 }))).toThrow('raise kafka.maxBatchSize');
  });

  test('any messages come back as they were written', () => {
    const property = fc.property(
      fc.array(message, { minLength: 1 }),
      fc.constantFrom(...CODECS),
      (messages, codec) => {
        expect(comparable(messagesOf([fetch(batchOf(messages, { codec }))]))).toBe(comparable(messages));
      },
    );
    fc.assert(property, { seed: 1, numRuns: 100 });
  });

  test('damage behind a right checksum gives records or a halt that names the place, and nothing else', () => {
    const samples = [
      ...JAVA_BATCHES.map((each) => each.bytes),
      ...CODECS.map((codec) => batchOf(JAVA_MESSAGES.slice(0, 5), { codec })),
    ];
    const edits = fc.array(fc.tuple(fc.oneof(fc.nat(70), fc.nat()), fc.nat(255)), {
      minLength: 1,
      maxLength: 4,
    });
    let halts = 0;
    const property = fc.property(fc.constantFrom(...samples), edits, (sample, edits) => {
      const batch = Buffer.from(sample);
      for (const [at, byte] of edits)
        batch[Batch.ATTRIBUTES + (at % (batch.length - Batch.ATTRIBUTES))] = byte;
      try {
        messagesOf([fetch(sealed(batch))]);
      } catch (error) {
        expect(error).toMatchObject({ code: 'HALTED', message: expect.stringContaining('t[3] at offset 0') });
        halts++;
      }
    });
    fc.assert(property, { seed: 2, numRuns: 600 * FUZZ_SCALE });
    expect(halts).toBeGreaterThan(150);
  });

  test.each([
    ['lz4 of empty blocks', 3, ['04224d18 604082', '00000080', '00000000'], 'more than 100000 blocks'],
    [
      'snappy of empty blocks',
      2,
      ['82534e4150505900 00000001 00000001', '00000001 00', ''],
      'more than 100000 blocks',
    ],
    ['snappy that claims 1 MB in a few bytes', 2, ['c0843d 0061', '', ''], 'claims more than it can hold'],
    [
      'zstd of tiny blocks under a large window',
      4,
      ['28b52ffd 0068', '140000 0000', '010000'],
      'raise kafka.maxBatchSize',
    ],
    [
      'zstd of tiny frames with large windows',
      4,
      ['', '28b52ffd 0068 150000 0000', ''],
      'raise kafka.maxBatchSize',
    ],
  ])('%s is refused before it costs memory or time', (_, codec, [head, repeated, tail], reason) => {
    const header = batchOf([text('a')], { attributes: codec }).subarray(0, Batch.HEADER_BYTES);
    const batch = Buffer.concat([header, hex(head + repeated.repeat(100_001) + tail)]);
    batch.writeInt32BE(batch.length - Batch.LEADER_EPOCH, Batch.LENGTH);
    expect(() => texts(fetch(sealed(batch)))).toThrow(reason);
  });
});

test('a flipped bit is caught, after the batches before it are delivered', () => {
  const [good, next] = [batchOf([text('a')]), batchOf([text('b')], { offset: 1 })];
  for (let bit = 8 * Batch.CRC; bit < 8 * next.length; bit++) {
    const bad = Buffer.from(next);
    bad[bit >> 3] ^= 1 << (bit & 7);
    expect(fetch(Buffer.concat([good, bad])).nextOffset).toBe(1);
    expect(() => fetch(bad, { offset: 1 })).toThrow('t[3] at offset 1 fails its checksum');
  }
});

test('a response cut anywhere gives its whole batches', () => {
  const batches = [0, 1, 2].map((offset) => batchOf([text('x')], { offset }));
  const all = Buffer.concat(batches);
  for (let length = 0; length <= all.length; length++) {
    expect(texts(fetch(all.subarray(0, length)))).toHaveLength(Math.floor(length / batches[0].length));
  }
});

test('a batch that compaction has thinned or emptied moves on by its header', () => {
  const emptied = batchOf([text('gone')], { offset: 10, span: 5 }).subarray(0, Batch.HEADER_BYTES);
  emptied.writeInt32BE(Batch.HEADER_BYTES - Batch.LEADER_EPOCH, Batch.LENGTH);
  emptied.writeInt32BE(0, Batch.RECORD_COUNT);
  const fetched = fetch(Buffer.concat([batchOf([text('kept')], { span: 4 }), sealed(emptied)]));
  expect([texts(fetched), fetched.nextOffset]).toEqual([['kept'], 15]);
});

test('a batch may hold 150,000 records', () => {
  const batch = batchOf(Array(150_000).fill({ key: null, value: null }));
  const cursor = fetch(batch, { maxBatchBytes: batch.length }).records();
  let count = 0;
  while (cursor.next()) count++;
  expect([count, cursor.offset]).toEqual([150_000, 149_999]);
});

test('a record with a flood of headers is refused before they become objects', () => {
  const withHeaders = (count) =>
    fetch(
      batchOf([{ ...text('a'), headers: Array(count).fill({ key: '', value: null }) }], { codec: 'gzip' }),
    );
  expect(texts(withHeaders(100_000))).toEqual(['a']);
  expect(() => texts(withHeaders(100_001))).toThrow('t[3] at offset 0: a record has over 100000 headers');
});

test('an old message format is named', () => {
  const old = batchOf([text('a')]);
  old[Batch.MAGIC] = 1;
  expect(() => fetch(old)).toThrow('Kafka 0.10 or older');
});

test('of any interleaved transactions, from any offset, exactly the committed records show', () => {
  const step = fc.tuple(fc.nat(2), fc.constantFrom('write', 'write', 'plain', 'commit', 'abort'));
  const property = fc.property(fc.array(step, { maxLength: 30, size: 'max' }), fc.nat(20), (steps, from) => {
    const [log, committed, aborted, open] = [[], [], [], [[], [], []]];
    for (const [producerId, action] of [...steps, [0, 'abort'], [1, 'commit'], [2, 'abort']]) {
      const offset = log.length;
      if (action === 'write' || action === 'plain') {
        const attributes = action === 'write' ? Batch.TRANSACTIONAL : 0;
        log.push(batchOf([{ ...text('x'), key: Buffer.alloc(4) }], { offset, producerId, attributes }));
        (attributes ? open[producerId] : committed).push(offset);
        continue;
      }
      const marker = { key: Buffer.of(0, 0, 0, action === 'commit' ? 1 : 0), value: Buffer.alloc(6) };
      log.push(batchOf([marker], { offset, producerId, attributes: Batch.TRANSACTIONAL | Batch.CONTROL }));
      const written = open[producerId].splice(0);
      if (action === 'commit') committed.push(...written);
      else if (written.length > 0 && offset >= from) aborted.push({ producerId, firstOffset: written[0] });
    }
    const fetched = fetch(Buffer.concat(log.slice(from)), { offset: from, aborted });
    expect(messagesOf([fetched]).map(({ offset }) => offset)).toEqual(
      committed.filter((offset) => offset >= from).sort((a, b) => a - b),
    );
    expect(fetched.nextOffset).toBe(Math.max(from, log.length));
  });
  fc.assert(property, { seed: 3, numRuns: 200 });
});
