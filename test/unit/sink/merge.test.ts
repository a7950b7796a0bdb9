import fc from 'fast-check';
import { expect, it } from 'vitest';
import { CellType } from '../../../src/hbase/cell.js';
import { ChangeSet } from '../../../src/rows/change-set.js';
import { RowMerger } from '../../../src/rows/merge.js';
import { cellsOf } from './support.js';

const cell = (type, family, qualifier, timestamp, value = '') => ({
  type,
  family: Buffer.from(family),
  qualifier: Buffer.from(qualifier),
  timestamp: BigInt(timestamp),
  value: Buffer.from(value),
});

/** What HBase shows of a row's cells: by timestamp, with a delete hiding a put of its own time. */
function visible(cells) {
  const hides = (marker, put) =>
    marker.type !== CellType.put &&
    marker.family === put.family &&
    marker.timestamp >= put.timestamp &&
    (marker.type === CellType.deleteFamily || marker.qualifier === put.qualifier);
  const puts = cells.filter(
    (put) => put.type === CellType.put && !cells.some((marker) => hides(marker, put)),
  );
  puts.sort((a, b) => a.timestamp - b.timestamp);
  return Object.fromEntries(puts.map((put) => [`${put.family}:${put.qualifier}`, put.value]));
}

const COLUMNS = [
  ['d', ''],
  ['d', 'a'],
  ['d', 'ab'],
  ['da', 'b'],
];
const STORED = COLUMNS.map(([family, qualifier]) => ({
  type: CellType.put,
  family,
  qualifier,
  timestamp: 0,
  value: 'old',
}));
const histories = fc.array(
  fc.record({
    row: fc.constantFrom('r', 'rr', 's'),
    time: fc.integer({ min: 1, max: 3 }),
    cleared: fc.subarray(['d', 'da']),
    nulls: fc.subarray(COLUMNS),
    puts: fc.subarray(COLUMNS, { minLength: 1 }),
    tombstone: fc.boolean(),
  }),
  { maxLength: 12 },
);

function changeCells({ cleared, nulls, puts, tombstone }, index, putAt, deleteAt) {
  if (tombstone) return [cell(CellType.deleteFamily, 'd', '', deleteAt)];
  return [
    ...cleared.map((family) => cell(CellType.deleteFamily, family, '', deleteAt)),
    ...nulls.map((column) => cell(CellType.deleteColumn, ...column, deleteAt)),
    ...puts.map((column) => cell(CellType.put, ...column, putAt, `v${index}`)),
  ];
}

/** Each row as the merged entries leave it, and as the changes leave it when HBase takes them one by one. */
function bothWays(history, ordered, batched, single) {
  const [changes, alone] = [new ChangeSet(), new ChangeSet()];
  history.forEach((change, index) => {
    changes.rows.add(Buffer.from(change.row), changeCells(change, index, ...batched(change, index)));
    alone.rows.add(Buffer.from(change.row), changeCells(change, index, ...single(change, index)));
  });
  changes.seal(new RowMerger(ordered ? 'clock' : 'timestamps'));
  const rows = [...new Set(history.map(({ row }) => row))];
  const merged = [...changes.entries].map((entry) => cellsOf(changes.rows, entry));
  expect(merged.map((cells) => cells[0].row)).toEqual(rows);
  for (const cells of merged) {
    const places = cells.map(({ family, qualifier, timestamp, type }) =>
      [family, qualifier, timestamp, type].join(),
    );
    expect(new Set(places).size).toBe(cells.length);
  }
  const inTurn = history.flatMap((_, entry) => cellsOf(alone.rows, entry));
  return [
    merged.map((cells) => visible([...STORED, ...cells])),
    rows.map((row) => visible([...STORED, ...inTurn.filter((each) => each.row === row)])),
  ];
}

it('under one tick, a merged row ends as its changes would at a tick each', () => {
  fc.assert(
    fc.property(histories, (history) => {
      const [merged, inTurn] = bothWays(
        history,
        true,
        () => [10, 9],
        (_, at) => [10 + 2 * at, 9 + 2 * at],
      );
      expect(merged).toEqual(inTurn);
    }),
    { seed: 4, numRuns: 500 },
  );
});

it('with times from the records, each merged cell keeps its own, and the later put wins a tie', () => {
  fc.assert(
    fc.property(histories, (history) => {
      const own = ({ time }) => [time, time];
      const [merged, inTurn] = bothWays(history, false, own, own);
      expect(merged).toEqual(inTurn);
    }),
    { seed: 4, numRuns: 500 },
  );
});

it('the work of merging a wide row grows with its cells, and not with their square', () => {
  const changes = new ChangeSet();
  for (let at = 0; at < 2_000; at++) {
    const cells = [cell(CellType.deleteColumn, 'd', `gone${at}`, 9), cell(CellType.put, 'd', `new${at}`, 10)];
    changes.rows.add(Buffer.from('r'), cells);
  }
  const { view } = changes.rows;
  let reads = 0;
  changes.rows.reserve(changes.rows.byteLength);
  changes.rows.view = {
    getInt32: (at) => (reads++, view.getInt32(at)),
    getUint16: (at) => view.getUint16(at),
  };
  changes.seal(new RowMerger('clock'));
  expect([changes.rows.deleteCount(changes.entries[0]), changes.rows.putCount(changes.entries[0])]).toEqual([
    2_000, 2_000,
  ]);
  expect(reads).toBeLessThan(20 * 4_000);
});
