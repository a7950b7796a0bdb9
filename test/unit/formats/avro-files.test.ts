import { join } from 'node:path';
import avsc from 'avsc';
import { expect, test } from 'vitest';
import { decodeAvro } from '../../../src/formats/avro/reader.js';
import { readAvroFile } from '../../../src/formats/avro/schema.js';
import { avroRecord } from '../../support/avsc.js';
import { tempDirectory } from '../../support/temp.js';

const size = (symbols = ['S', 'M']) => ({ type: 'enum', namespace: 'shop', name: 'Size', symbols });

/** Reads the first of these files. */
function load(schemas) {
  const files = Object.entries(schemas).map(([name, schema]) => [
    name,
    typeof schema === 'string' ? schema : JSON.stringify(schema),
  ]);
  return readAvroFile(join(tempDirectory(Object.fromEntries(files)), files[0][0]));
}

test.each([
  ['beside it', { 'Size.avsc': size(), 'broken.avsc': '{' }],
  ["in its namespace's folder", { 'shop/Size.avsc': size() }],
  [
    'inside another schema',
    { 'types.avsc': [avroRecord('shop.Other', { s: { ...size(), namespace: undefined } })] },
  ],
  ['named after it, of two', { 'Size.avsc': size(), 'Old.avsc': size(['M', 'S']) }],
])('a named type is found in a file %s', (_, others) => {
  const row = avroRecord('Row', { size: 'shop.Size', more: { type: 'array', items: ['null', 'shop.Size'] } });
  const { node, text } = load({ 'Row.avsc': row, ...others });
  // The text stands by itself, as a registry needs it to.
  const value = { size: 'M', more: ['S', null] };
  expect(decodeAvro(node, avsc.Type.forSchema(JSON.parse(text)).toBuffer(value))).toEqual(value);
});

test('files may refer to each other, and spell out a type that they share', () => {
  const { node } = load({
    'shop/orders/Order.avsc': avroRecord('shop.orders.Order', { size: size(), line: 'shop.lines.Line' }),
    'shop/lines/Line.avsc': avroRecord('shop.lines.Line', {
      size: size(),
      order: ['null', 'shop.orders.Order'],
    }),
  });
  expect(decodeAvro(node, Buffer.of(0, 2, 0))).toEqual({ size: 'S', line: { size: 'M', order: null } });
});

test('a type that no file defines, or that two define differently, is named', () => {
  const row = { 'Row.avsc': avroRecord('Row', { size: 'shop.Size' }) };
  expect(() => load(row)).toThrow(
    'undefined type name: shop.Size; correct the name, or put the .avsc file that defines it beside this one',
  );
  expect(() => load({ ...row, 'a.avsc': size(), 'b.avsc': size(['M']) })).toThrow(
    /a.avsc and .*b.avsc define shop.Size differently/,
  );
});
