import { buffer } from 'node:stream/consumers';
import { crc32, gzipSync } from 'node:zlib';
import avro from 'avsc';
import { compressSync } from 'snappy';
import { describe, expect, it } from 'vitest';
import { zstdCompressor } from '../../../src/common/compression/zstd.js';
import { mappingOf, read } from './reading.js';

const mapping = mappingOf({ n: 'long', day: 'date' });

describe('JSON Lines', () => {
  it('keeps every digit, and takes the marks, line ends, names and spellings that CSV does', async () => {
    const content = '\ufeff{"id":"a","n":9007199254740993}\r\n  \r{"ID":"b","Day":"31/12/2025","n":null}';
    expect(await read(Buffer.from(content, 'utf16le'), mapping)).toEqual({
      rows: [
        { id: 'a', n: '9007199254740993' },
        { id: 'b', day: '2025-12-31', n: null },
      ],
      bad: [],
      notices: [],
    });
  });

  it('numbers bad lines, and names a member that the mapping lacks', async () => {
    const { rows, bad, notices } = await read(
      '{"id":"a","x":1}\n\n{"id":\n7\n{"id":"b","n":"1,234"}\n',
      mapping,
    );
    expect(rows).toHaveLength(1);
    expect(bad).toEqual([
      expect.stringMatching(/^3: /),
      '4: 7 is not a JSON object',
      expect.stringMatching(/^5: field "n".*ambiguous/),
    ]);
    expect(notices).toEqual(['the mapping has no field "x", so it is left out']);
  });

  it('does not choose between two spellings of a field', async () => {
    const { rows, bad } = await read('{"id":"a","Day":null,"DAY":null}\n{"id":"b"}', mapping);
    expect({ rows, bad }).toEqual({
      rows: [{ id: 'b' }],
      bad: ['1: field "day": two members of the line stand for it'],
    });
  });

  it('takes --null-text for no value also in a member that the mapping does not name', async () => {
    const open = mappingOf({ n: 'long' }, { family: 'd' });
    const { rows } = await read('{"id":"a","n":"NULL","x":"NULL"}', open, { nullText: ['NULL'] });
    expect(rows).toEqual([{ id: 'a', n: null, x: null }]);
  });

  it.each(['[{"id":"a"}]', '[\n  {\n "id": "a"}]', '{\n  "id": "a"\n}'])(
    'says that %j is one document',
    (content) => expect(read(content, mapping)).rejects.toThrow(/one JSON document, not one object a line/),
  );

  it('advises a conversion that suits an array, or objects over several lines', async () => {
    await expect(read('[{"id":"a"}]', mapping)).rejects.toThrow(`"jq -c '.[]'"`);
    await expect(read('{\n  "id": "a"\n}', mapping)).rejects.toThrow('"jq -c ."');
  });
});

describe('an Avro container file', () => {
  const schema = {
    type: 'record',
    name: 'R',
    fields: [
      { name: 'id', type: 'string' },
      { name: 'day', type: { type: 'int', logicalType: 'date' } },
    ],
  };
  const records = Array.from({ length: 2_500 }, (_, n) => ({ id: `k${n}`, day: 1 }));
  const checksum = (bytes) => Buffer.from(crc32(bytes).toString(16).padStart(8, '0'), 'hex');
  const codecs = {
    ...avro.streams.BlockEncoder.getDefaultCodecs(),
    snappy: (bytes, done) => done(null, Buffer.concat([compressSync(bytes), checksum(bytes)])),
    zstandard: (bytes, done) => done(null, zstdCompressor()(bytes)),
    xz: (bytes, done) => done(null, bytes),
  };
  const container = (codec) => {
    const encoder = new avro.streams.BlockEncoder(schema, { codec, codecs, blockSize: 10_000 });
    for (const record of records) encoder.write(record);
    return buffer(encoder.end());
  };
  const rows = records.map(({ id }) => ({ id, day: '1970-01-02' }));

  it.each(['null', 'deflate', 'snappy', 'zstandard'])(
    'is read with the codec %s, and gzipped too',
    async (codec) => {
      const file = await container(codec);
      expect((await read(file, mapping)).rows).toEqual(rows);
      expect((await read(gzipSync(file), mapping)).rows).toEqual(rows);
    },
  );

  it.each(['\n', '\r\n'])('is read whole when %j follows its last block', async (end) => {
    expect(await read(Buffer.concat([await container('null'), Buffer.from(end)]), mapping)).toMatchObject({
      rows,
      notices: [expect.stringContaining('a line end follows its last block')],
    });
  });

  it('is refused when it is cut short, damaged or in another codec', async () => {
    const file = await container('null');
    await expect(read(file.subarray(0, -20), mapping)).rejects.toThrow(
      /after record \d+: the file is cut short/,
    );
    await expect(read(Buffer.concat([file.subarray(0, -16), Buffer.alloc(16)]), mapping)).rejects.toThrow(
      /sync marker/,
    );
    await expect(read(Buffer.concat([file, Buffer.from('02feffffff0f', 'hex')]), mapping)).rejects.toThrow(
      /claims 2147483647 bytes/,
    );
    await expect(read(await container('xz'), mapping)).rejects.toThrow(/compressed with "xz"/);
  });
});
