import fc from 'fast-check';

/** For property tests. */
export const buffers = (constraints: fc.IntArrayConstraints) =>
  fc.uint8Array(constraints).map((array) => Buffer.from(array));
