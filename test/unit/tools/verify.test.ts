import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { CellType } from '../../../src/hbase/cell.js';
import { History } from '../../../src/tools/verify/history.js';
import { judge } from '../../../src/tools/verify/judge.js';
import { groupByCause, OffsetSet, parseLetter } from '../../../src/tools/verify/letters.js';
import { cell } from '../../support/hbase-rows.js';

const fact = (column, value, timestamp, more = {}) => ({
  ...cell(
    column,
    value ?? '',
    BigInt(timestamp),
    value !== null ? CellType.put : column === 'd' ? CellType.deleteFamily : CellType.deleteColumn,
  ),
  source: 0,
  standing: 'committed',
  offset: timestamp,
  time: 0,
  ...more,
});
const rules = (more = {}) => ({ ordered: true, ttlMs: new Map(), mayHaveLostNewer: false, ...more });
const stored = (row, timestamp = 1n) =>
  Object.entries(row).map(([column, value]) => cell(column, value, timestamp));

async function sorted(rows) {
  const history = new History({ memoryBytes: 2 ** 20 });
  try {
    for (const row of rows) await history.add(row);
    const all = [];
    for await (const batch of history.rows()) all.push(...batch);
    return all;
  } finally {
    await history.close();
  }
}

it('finds a row right exactly when it is as a plain model of its history leaves it', async () => {
  const column = fc.constantFrom('d:a', 'd:b', 'd:');
  const change = fc.oneof(fc.tuple(column, fc.constantFrom('1', '2', '', null)), fc.constant(['d', null]));
  const table = fc.dictionary(column, fc.constantFrom('1', '2', ''));
  const cases = fc.sample(fc.tuple(fc.array(change, { minLength: 1 }), table), { seed: 8, numRuns: 500 });
  const rows = await sorted(
    cases.flatMap(([changes], row) =>
      changes.map(([name, value], at) => ({ key: Buffer.from(`${row}`), facts: [fact(name, value, at)] })),
    ),
  );
  expect(rows).toHaveLength(cases.length);
  for (const { key, facts } of rows) {
    const [changes, before] = cases[Number(key.toString())];
    let after = { ...before };
    for (const [name, value] of changes) {
      if (name === 'd') after = {};
      else if (value === null) delete after[name];
      else after[name] = value;
    }
    const differing = ['d:', 'd:a', 'd:b'].filter((name) => before[name] !== after[name]);
    expect(judge(facts, stored(after), rules(), 0).problem).toBeUndefined();
    expect(
      judge(facts, stored(before), rules(), 0)
        .wrong.map(({ qualifier }) => `d:${qualifier}`)
        .sort(),
    ).toEqual(differing);
  }
});

it('keeps only the last of a row that changed more often than memory holds', async () => {
  const value = 'x'.repeat(1000);
  const rows = await sorted(
    Array.from({ length: 5000 }, (_, at) => ({
      key: Buffer.from('hot'),
      facts: [fact('d:a', value + at, at)],
    })),
  );
  expect(rows).toEqual([{ key: Buffer.from('hot'), facts: [fact('d:a', `${value}4999`, 4999)] }]);
});

describe('a cell that two partitions feed', () => {
  const facts = [fact('d:a', 'p', 1, { time: 9 }), fact('d:a', 'q', 2, { source: 1 })];
  const problemOf = (value, more?) => judge(facts, stored({ 'd:a': value }), rules(more), 0).problem;

  it('may hold the last value of either, and is mended to the later', () => {
    expect(['p', 'q', 'r'].map((value) => problemOf(value))).toEqual([undefined, undefined, 'stale']);
    expect(judge(facts, [], rules(), 0).wrong[0].last[0].value.toString()).toBe('p');
  });

  it('holds the newest if records bring their own times', () => {
    expect(['p', 'q'].map((value) => problemOf(value, { ordered: false }))).toEqual(['stale', undefined]);
  });
});

it("under records' own times, a delete wins a tie, and a lost record may explain a newer cell", () => {
  const byTime = rules({ ordered: false });
  expect(judge([fact('d', null, 5), fact('d:a', '1', 5)], stored({ 'd:a': '1' }), byTime, 0).problem).toBe(
    'undeleted',
  );
  const newer = [[fact('d:a', '1', 5)], stored({ 'd:a': '2' }, 6n)];
  expect(judge(...newer, byTime, 0).problem).toBe('stale');
  expect(judge(...newer, { ...byTime, mayHaveLostNewer: true }, 0)).toMatchObject({
    problem: undefined,
    doubt: 'newer',
  });
});

describe('dead letters', () => {
  const context = (pipeline, offset, message = '') =>
    Object.entries({
      '__connect.errors.topic': 'in',
      '__connect.errors.partition': 0,
      '__connect.errors.offset': offset,
      '__connect.errors.connector.name': pipeline,
      '__connect.errors.exception.message': message,
      'kafka-hbase.version': 1,
    }).map(([key, value]) => ({ key, value: Buffer.from(`${value}`) }));
  const letter = (headers) =>
    parseLetter(
      { topic: 'dlq', partition: 0, offset: 0, key: null, value: null, timestamp: 0, headers },
      's',
    );

  it("are the sink's own, by their last set of headers", () => {
    expect([letter([]), letter(context('other', 1))]).toEqual([undefined, undefined]);
    expect(letter([...context('other', 1), ...context('s', 2)]).message).toMatchObject({
      topic: 'in',
      offset: 2,
      headers: context('other', 1),
    });
  });

  it('have one cause whatever their values, and count once however often they were sent', async () => {
    const causes = ['{"a":1} does not fit int', '"b" does not fit int', 'the key has 7 bytes'];
    const letters = causes.map((cause, offset) => letter(context('s', offset, cause)));
    expect(await groupByCause([...letters, letters[2]])).toMatchObject([
      { letters: 2, last: { offset: 1 } },
      { letters: 1 },
    ]);
  });

  it('are told apart at any offset', () => {
    const set = new OffsetSet();
    const at = (offset, partition = 0) => ({ topic: 't', partition, offset });
    expect([31, 32, 2 ** 40 + 31, 31].map((offset) => set.add(at(offset)))).toEqual([
      true,
      true,
      true,
      false,
    ]);
    expect([at(30), at(63), at(31, 1), at(2 ** 40 + 31)].map((position) => set.has(position))).toEqual([
      false,
      false,
      false,
      true,
    ]);
  });
});
