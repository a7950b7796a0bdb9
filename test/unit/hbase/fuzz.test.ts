import fc from 'fast-check';
import protobuf from 'protobufjs';
import { expect, test } from 'vitest';
import { lengthPrefixed } from '../../../src/common/bytes.js';
import { FrameReader, FrameSizeError } from '../../../src/common/frames.js';
import { Multi } from '../../../src/hbase/batch/multi.js';
import { RowAssembler } from '../../../src/hbase/read/row-assembler.js';
import { ScanCall } from '../../../src/hbase/rpc/data-messages.js';
import { splitFrame } from '../../../src/hbase/rpc/frames.js';
import { ResponseHeader } from '../../../src/hbase/rpc/messages.js';
import { bool, bytes, int32, int64, message, repeated, string } from '../../../src/hbase/rpc/proto.js';
import { ProtocolError } from '../../../src/hbase/rpc/wire.js';
import { buffers } from '../../support/buffers.js';
import { exceptionOf, frameOf, MultiResponse, scanReply } from '../../support/fake-hbase.js';
import { batchOf, columnsOf } from '../../support/hbase-rows.js';

const check = (property, numRuns = 300) => fc.assert(property, { seed: 4, numRuns });
const buffer = buffers({ maxLength: 40 });

/** The sample with a few bytes changed, and perhaps cut short. */
const damaged = (sample: Buffer) =>
  fc
    .tuple(
      fc.array(fc.tuple(fc.nat(sample.length - 1), fc.nat(255)), { minLength: 1, maxLength: 4 }),
      fc.option(fc.nat(sample.length), { freq: 2 }),
    )
    .map(([changes, length]) => {
      const copy = Buffer.from(sample);
      for (const [at, byte] of changes) copy[at] = byte;
      return copy.subarray(0, length ?? undefined);
    });

/** Reads each input, and lets nothing be thrown but our own refusals. Both outcomes must occur. */
function readsOrRefuses(inputs, read: (input: Buffer) => void) {
  const outcomes = new Set();
  const property = fc.property(inputs, (input: Buffer) => {
    try {
      read(input);
      outcomes.add('read');
    } catch (error) {
      if (!(error instanceof ProtocolError || error instanceof FrameSizeError)) throw error;
      outcomes.add('refused');
    }
  });
  check(property, 4000);
  expect(outcomes.size).toBe(2);
}

test('messages agree with protobufjs in both directions', () => {
  const Ours = message({
    a: [1, int32],
    b: [2, int64],
    c: [3, string],
    d: [20, repeated(int32)],
    e: [300, message({ f: [1, bool], g: [2, bytes] })],
  });
  const Theirs = protobuf
    .parse(
      `syntax = "proto2";
      message M {
        optional int32 a = 1; optional int64 b = 2; optional string c = 3; repeated int32 d = 20 [packed = true];
        optional N e = 300; optional double unknown = 4; optional fixed32 other = 5;
      }
      message N { optional bool f = 1; optional bytes g = 2; }`,
    )
    .root.lookupType('M');
  const values = fc.record({
    a: fc.integer(),
    b: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
    c: fc.string({ unit: 'grapheme' }),
    d: fc.array(fc.integer(), { minLength: 1 }),
    e: fc.record({ f: fc.boolean(), g: buffer }),
  });
  check(
    fc.property(values, (value) => {
      const plain = { ...value, b: String(value.b) };
      expect(Theirs.toObject(Theirs.decode(Ours.encode(value)), { longs: String })).toEqual(plain);
      expect(
        Ours.decode(
          Buffer.from(Theirs.encode(Theirs.fromObject({ ...plain, unknown: 0.5, other: 9 })).finish()),
        ),
      ).toEqual(value);
    }),
  );
});

test('a damaged answer to a scan is read or refused', () => {
  const rows = { a: { 'd:1': 'one', 'd:2': 'two' }, b: { 'e:': '' } };
  const sample = frameOf(3, scanReply(rows, { scannerId: -5n, partial: [false, true], moreInRegion: false }));
  readsOrRefuses(fc.oneof(damaged(sample), buffer.map(lengthPrefixed)), (input) => {
    for (const frame of new FrameReader(2 ** 16).push(input)) {
      const { body, cells } = splitFrame(frame, ResponseHeader);
      const { cellsPerResult, partial } = ScanCall.response.decode(body);
      new RowAssembler().add(cells, cellsPerResult, partial, true).unpack();
    }
  });
});

test('a damaged answer to a Multi is read or refused, and fails an item at most once', () => {
  const region = { name: Buffer.from('r'), server: { name: 's' } };
  const groups = [Int32Array.of(0, 1), Int32Array.of(2)].map((items) => ({ region, items }));
  const work = { encode: (_, multi) => multi.addMutation(Buffer.alloc(0)) };
  const outcomes = [
    { index: 2, result: '' },
    { index: 0, exception: exceptionOf('X') },
  ];
  const sample = MultiResponse.encode({ regions: [{ outcomes }, { outcomes: [{ index: 4, result: '' }] }] });
  const failures = (response: Buffer) => {
    const failed = [];
    new Multi(work, groups, Buffer.alloc(0)).check({ response, cells: Buffer.alloc(0) }, (item) =>
      failed.push(item),
    );
    expect(failed).toEqual([...new Set(failed)]);
    return failed;
  };
  expect(failures(sample)).toEqual([0]);
  readsOrRefuses(damaged(sample), failures);
});

test('rows come out whole however their cells are cut into pieces and answers', () => {
  const cut = fc.record({ piece: fc.boolean(), answer: fc.boolean(), lastIsPartial: fc.boolean() });
  check(
    fc.property(fc.array(fc.array(cut, { minLength: 1, maxLength: 5 }), { maxLength: 6 }), (table) => {
      const assembler = new RowAssembler();
      const read = [];
      let [cells, counts, partial, count] = [[], [], [], 0];
      const answer = (last: boolean) => {
        read.push(...assembler.add(Buffer.concat(cells), counts, partial, last).unpack());
        [cells, counts, partial] = [[], [], []];
      };
      for (const [row, cuts] of table.entries()) {
        for (const [at, { piece, answer: ends, lastIsPartial }] of cuts.entries()) {
          const batch = batchOf({ [`r${row}`]: { [`d:${at}`]: 'v' } });
          cells.push(batch.bytes.subarray(0, batch.byteLength));
          count++;
          const last = at === cuts.length - 1;
          if (!piece && !last) continue;
          counts.push(count);
          partial.push(!last || lastIsPartial);
          count = 0;
          if (ends) answer(false);
        }
      }
      answer(true);
      expect(read.map((row) => [`${row.key}`, Object.keys(columnsOf(row))])).toEqual(
        table.map((cuts, row) => [`r${row}`, cuts.map((_, at) => `d:${at}`)]),
      );
    }),
  );
});
