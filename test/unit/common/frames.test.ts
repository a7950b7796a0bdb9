import fc from 'fast-check';
import { expect, test } from 'vitest';
import { lengthPrefixed } from '../../../src/common/bytes.js';
import { FrameReader } from '../../../src/common/frames.js';
import { buffers } from '../../support/buffers.js';

test('frames come out the same however the stream is cut, though its buffer is reused', () => {
  const frames = fc.array(buffers({ maxLength: 40 }));
  const sizes = fc.infiniteStream(fc.integer({ min: 1, max: 60 }));
  const property = fc.property(frames, sizes, (sent, cuts) => {
    const stream = Buffer.concat(sent.map(lengthPrefixed));
    const reader = new FrameReader(40);
    const chunk = Buffer.alloc(60);
    const received = [];
    for (let at = 0; at < stream.length;) {
      const length = stream.copy(chunk, 0, at, at + cuts.next().value);
      received.push(...reader.push(chunk, length));
      at += length;
    }
    expect(received).toEqual(sent);
  });
  fc.assert(property, { seed: 4, numRuns: 300 });
});

test('a length past the limit is refused before anything is allocated', () => {
  const reader = new FrameReader(40, () => expect.unreachable());
  expect(() => [...reader.push(Buffer.of(0, 0, 0, 41))]).toThrow('41 bytes, where the limit is 40');
});
