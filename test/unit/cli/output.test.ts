import { parse } from 'csv-parse/sync';
import { expect, test } from 'vitest';
import { formatRows } from '../../../src/cli/output/print-rows.js';
import { Decimal } from '../../../src/values/value.js';

async function text(options, columns, rows, terminal = false) {
  let all = '';
  for await (const part of formatRows({ tell: () => undefined }, options, columns, [rows], terminal))
    all += part;
  return all;
}

const HOSTILE = 'a\x1b[2J\x9b\u202e\r\nb';

test('a table lines up numbers and wide characters, and tells null from empty text', async () => {
  const rows = [
    ['東京', 5n, null],
    ['Rome', Decimal.parse('-12.50'), ''],
  ];
  expect((await text({}, ['city', 'n', 'note'], rows)).split('\n')).toEqual([
    'city       n  note',
    '----  ------  ----',
    '東京       5  NULL',
    'Rome  -12.50  ',
    '',
  ]);
});

test('a long table starts to print before it ends', async () => {
  const endless = (function* () {
    for (;;) yield Array(600).fill(['x']);
  })();
  const parts = formatRows({}, {}, ['a'], endless);
  expect((await parts.next()).value).toBe('');
  expect((await parts.next()).value).toHaveLength(2 * 1202);
});

test.each(['table', 'jsonl', 'csv'])('%s lets no control character reach a terminal', async (format) => {
  const printed = await text({ format }, [HOSTILE], [[HOSTILE]], true);
  expect(printed).toContain('a\\u001b[2J\\u009b\\u202e\\r\\nb');
  expect(printed.replaceAll('\n', '')).toMatch(/^[ -~]*$/);
});

test('JSON Lines keep every digit and every character', async () => {
  const line = await text(
    { format: 'jsonl' },
    ['__proto__', 'n', 'b'],
    [[HOSTILE, 2n ** 63n - 1n, Buffer.of(1)]],
  );
  expect(line).toContain('"n":9223372036854775807,"b":"AQ=="');
  expect(Object.entries(JSON.parse(line))[0]).toEqual(['__proto__', HOSTILE]);
});

test('CSV text cannot become a formula, while numbers stay numbers', async () => {
  const row = ['=1+1', '+x', '-x', '@x', '\t=x', ' =x', '-5', -5, 'a;=b', Buffer.of(0xf8)];
  const columns = row.map((_, i) => (i === 0 ? '=h' : `c${i}`));
  const [header, cells] = parse(await text({ format: 'csv' }, columns, [row]));
  expect(header[0]).toBe("'=h");
  expect(cells).toEqual(["'=1+1", "'+x", "'-x", "'@x", "'\t=x", "' =x", '-5', '-5', 'a;=b', "'+A=="]);
});

test('raw CSV is exact, and an empty result still has its header', async () => {
  const raw = await text({ format: 'csv', rawCsv: true }, ['a', 'b', 'c', 'd'], [['=1', '', null, 'x"\n']]);
  expect(raw).toBe('a,b,c,d\n=1,"",,"x""\n"\n');
  expect(await text({ format: 'csv' }, ['a'], [])).toBe('a\n');
});

test.each([
  [{}, ['+49 30', '=1'], 1],
  [{}, ['plain', '-5'], 0],
  [{ rawCsv: true }, ['+49 30', '=1'], 0],
])('a CSV with %j of %j gives %i notices of changed text', async (options, row, notices) => {
  const told = [];
  const context = { tell: (line) => told.push(line) };
  for await (const part of formatRows(context, { format: 'csv', ...options }, ['a', 'b'], [[row]])) void part;
  expect(told).toEqual(Array(notices).fill(expect.stringContaining('--raw-csv')));
});
