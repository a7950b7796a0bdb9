import { expect, test } from 'vitest';
import { HaltError } from '../../../src/common/errors.js';
import { Debezium } from '../../../src/formats/debezium.js';
import { createDecoder } from '../../../src/formats/decoder.js';
import { DEFAULT_DEBEZIUM } from '../../../src/formats/settings.js';
import type { Decoded } from '../../../src/formats/types.js';
import { convert } from '../../../src/values/convert.js';
import { toText } from '../../../src/values/text.js';
import { parseType } from '../../../src/values/types.js';
import { debeziumRecords, finalRows, ITEMS, TAGS } from '../../support/debezium.js';

const json = createDecoder({ format: 'json' }, { role: 'value' });
const decode = (text: string) => json.decode(Buffer.from(text)) as Decoded;
const event = (fields: object) => decode(JSON.stringify(fields));
const values = (topic: string) =>
  debeziumRecords('on', topic).flatMap(({ value }) => (value ? [decode(value)] : []));

/** What a mapping must declare when the messages have no schemas. */
const DECLARED = {
  price: 'decimal(10,2)',
  day: 'date',
  at_time: 'time(6)',
  at_local: 'timestamp(6)',
  at_zoned: 'timestamp(6)',
};
const declared = (name: string) => (name in DECLARED ? parseType(DECLARED[name]) : undefined);

test.each(['on', 'off'] as const)("with schemas %s, the events leave PostgreSQL's rows", (schemas) => {
  const typeOf = schemas === 'off' ? declared : () => undefined;
  const debezium = new Debezium(DEFAULT_DEBEZIUM, typeOf);
  const rows = new Map<string, Record<string, string>>();
  const notices: string[] = [];
  for (const { key, value } of debeziumRecords(schemas, ITEMS)) {
    const id = toText(debezium.key(decode(key!)).value);
    const change = value === null ? undefined : debezium.change(decode(value));
    if (change?.kind !== 'upsert') {
      rows.delete(id);
      continue;
    }
    const row = rows.get(id) ?? {};
    for (const [name, field] of Object.entries(change.record)) {
      const type = typeOf(name);
      if (field === null) delete row[name];
      else row[name] = toText(type ? convert(field, type) : field);
    }
    rows.set(id, row);
    if (change.notice) notices.push(change.notice.message);
  }
  expect([...rows.values()].sort((a, b) => Number(a.id) - Number(b.id))).toEqual(finalRows(ITEMS));
  expect(notices).toEqual([expect.stringMatching(/key changed.*"body"/)]);
});

test('a truncate stops the sink, or is reported', () => {
  const apply = (truncates) =>
    values(TAGS).map((value) => new Debezium({ ...DEFAULT_DEBEZIUM, truncates }).change(value));
  expect(() => apply('stop')).toThrow(HaltError);
  expect(apply('warn').filter(({ kind }) => kind === 'skip')).toEqual([
    { kind: 'skip', notice: { kind: 'truncate', message: expect.stringContaining('"tags" was truncated') } },
  ]);
});

test('a key change that lacks a large value can stop the sink', () => {
  const debezium = new Debezium({ ...DEFAULT_DEBEZIUM, incompleteKeyChanges: 'stop' });
  expect(() => values(ITEMS).map((value) => debezium.change(value))).toThrow(HaltError);
});

test('the marker is known in the form that each type gives it', () => {
  const marker = '__debezium_unavailable_value';
  const after = {
    text: marker,
    raw: Buffer.from(marker).toString('base64'),
    texts: [marker],
    ints: [...Buffer.from(marker)],
    hstore: { [marker]: marker },
    kept: `${marker}!`,
  };
  expect(new Debezium().change(event({ op: 'u', after }))).toMatchObject({
    record: { kept: after.kept },
    unavailable: ['text', 'raw', 'texts', 'ints', 'hstore'],
  });
});

test('the marker is known in arrays of times and decimals, where each item counts one of its bytes', () => {
  const bytes = [...Buffer.from('__debezium_unavailable_value')];
  const arrayOf = (field, type, name) => ({
    field,
    type: 'array',
    items: { type, name: `io.debezium.${name}` },
  });
  const fields = [
    arrayOf('days', 'int32', 'time.Date'),
    arrayOf('times', 'int64', 'time.MicroTime'),
    arrayOf('instants', 'int64', 'time.MicroTimestamp'),
    arrayOf('kept', 'int32', 'time.Date'),
  ];
  const schema = {
    type: 'struct',
    fields: [
      { field: 'op', type: 'string' },
      { field: 'after', type: 'struct', fields },
    ],
  };
  const after = { days: bytes, times: bytes, instants: bytes, kept: bytes.toReversed() };
  expect(new Debezium().change(event({ schema, payload: { op: 'u', after } }))).toMatchObject({
    unavailable: ['days', 'times', 'instants'],
  });
  const ratios = bytes.map((byte) => ({ scale: 0, value: Buffer.of(byte).toString('base64') }));
  expect(new Debezium().change(event({ op: 'u', after: { ratios } }))).toMatchObject({
    unavailable: ['ratios'],
  });
});

test('flattened events, MongoDB documents and logical messages are understood', () => {
  const change = (fields: object) => new Debezium().change(event(fields));
  expect(change({ id: 1, __deleted: 'true' })).toMatchObject({ kind: 'delete', record: { id: 1 } });
  expect(change({ id: 1, __deleted: 'false' })).toMatchObject({ kind: 'upsert', record: { id: 1 } });
  expect(change({ op: 'c', after: '{"_id":1}' })).toMatchObject({ kind: 'upsert', record: { _id: 1 } });
  expect(change({ op: 'm' })).toEqual({ kind: 'skip' });
  expect(() => change({ id: 1 })).toThrow('is not a Debezium change event');
  expect(() => change({ op: 'u', after: null })).toThrow('has no row in "after"');
});

test('an array that is as long as the marker may hold anything', () => {
  const after = { items: Array(28).fill([{ toString: 1, valueOf: 1 }]) };
  expect(new Debezium().change(event({ op: 'u', after }))).toMatchObject({ record: after, unavailable: [] });
});

test('an unwrapped row may have columns called `after` and `op`', () => {
  const row = { id: 1, after: 'lunch', op: 'd' };
  expect(new Debezium().change(event({ ...row, __deleted: 'false' }))).toMatchObject({
    kind: 'upsert',
    record: row,
  });
  const flattened = new Debezium({ ...DEFAULT_DEBEZIUM, flattened: true });
  expect(flattened.change(event(row))).toMatchObject({ kind: 'upsert', record: row });
  expect(flattened.change(event({ id: 1, __op: 'd' }))).toMatchObject({ kind: 'delete', record: { id: 1 } });
  const envelope = { op: 'c', source: { connector: 'mysql' }, after: { id: 2 } };
  expect(flattened.change(event(envelope))).toMatchObject({ kind: 'upsert', record: { id: 2 } });
});

test('without a schema, a decimal that could be digits or Base64 is never guessed', () => {
  const price = (decimalHandling, type = 'decimal(10,2)') => {
    const debezium = new Debezium({ ...DEFAULT_DEBEZIUM, decimalHandling }, () => parseType(type));
    return toText(debezium.key(event({ price: '1234' })).value);
  };
  expect(() => price(undefined)).toThrow('could be digits or Base64');
  expect(price('string')).toBe('{"price":"1234"}');
  expect(price('precise')).toBe('{"price":"-26588.24"}');
  expect(() => price('precise', 'decimal')).toThrow('declare it as decimal(p,s)');
});
