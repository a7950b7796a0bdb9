import { expect, test } from 'vitest';
import { CellType } from '../../../src/hbase/cell.js';
import { changeEnvelopes } from '../../../src/source/changes/envelope.js';
import { sourceSettings } from '../../../src/source/settings.js';
import { MessageMaker } from '../../../src/source/to-messages.js';
import { TableView } from '../../../src/source/view.js';
import { mappingOf, stored } from '../../support/mappings.js';

const settings = sourceSettings.parse({ table: 't', topic: 'out', mode: 'changes' });
const view = new TableView(
  mappingOf({ key: { fields: [{ field: 'id', type: 'int' }] }, columns: { a: 'd:a', b: 'd:b' } }),
  settings,
);
const maker = new MessageMaker(view, settings, undefined);
const cells = (type) => stored({ 'd:a': 'x' }).map((cell) => ({ ...cell, timestamp: 1n, type }));

test('a row whose key cannot be read stops the source only until it is deleted', async () => {
  const encode = (...rows) => maker.encode(rows, maker.wholeRows(true), {});
  await expect(encode({ key: Buffer.of(1), cells: cells(CellType.put) })).rejects.toThrow(/fix the row/);
  expect(
    await encode({ key: Buffer.of(1), cells: [] }, { key: Buffer.of(0, 0, 0, 7), cells: [] }),
  ).toMatchObject({
    messages: [{ key: Buffer.from('7'), value: null }],
    letters: [],
  });
});

test.each([
  ['deleteColumn', { id: 7, a: null }],
  ['deleteVersion', { id: 7 }],
])('an edit with only a %s marker is an update', (type, after) => {
  const edit = { region: 'r', sequence: 1n, writtenAt: 1 };
  const { value } = changeEnvelopes(
    'out',
    view,
  )({ key: Buffer.of(0, 0, 0, 7), cells: cells(CellType[type]), edit });
  expect([value.op, value.after]).toEqual(['u', after]);
});

test.each([
  ['deleteColumn', 'd:a', 5n, { a: null, b: 'x' }],
  ['deleteColumn', 'd:a', 4n, { a: 'x', b: 'x' }],
  ['deleteVersion', 'd:a', 5n, { b: 'x' }],
  ['deleteVersion', 'd:a', 6n, { a: 'x', b: 'x' }],
  ['deleteFamily', 'd:', 6n, { a: null, b: 'x' }],
  ['deleteFamily', 'e:', 9n, { a: 'x', b: 'x' }],
  ['deleteFamilyVersion', 'd:', 7n, { a: 'x' }],
])('a %s marker of %s at %s hides the puts that HBase would hide', (type, column, timestamp, after) => {
  const cell = (name, at, code) => ({ ...stored({ [name]: 'x' })[0], timestamp: at, type: code });
  const edited = [
    cell('d:a', 5n, CellType.put),
    cell('d:b', 7n, CellType.put),
    cell(column, timestamp, CellType[type]),
  ];
  const { value } = changeEnvelopes('out', view)({ key: Buffer.of(0, 0, 0, 7), cells: edited, edit: {} });
  expect(value.after).toEqual({ id: 7, ...after });
});

test('an edit that cannot be read does not ask for its row to be fixed', async () => {
  const edits = new MessageMaker(view, { ...settings, emit: 'cells' }, undefined);
  const row = { key: Buffer.of(1), cells: cells(CellType.put), edit: {} };
  await expect(edits.encode([row], changeEnvelopes('out', view), {})).rejects.toThrow(
    /; fix the mapping, or set deadLetterTopic, since/,
  );
});

test('changes are refused for a key field that only a column tells, since a deleted row has none', () => {
  const mapping = mappingOf({
    key: { fields: [{ field: 'url', expr: 'md5(url)' }] },
    columns: { url: 'd:url' },
  });
  expect(() => new TableView(mapping, settings)).toThrow(/could not name a deleted row/);
  expect(new TableView(mapping, { mode: 'poll', select: [] }).plan.columns).toHaveLength(1);
});
