import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { beforeAll, describe, test } from 'vitest';
import { configFile, ROOT, runCli, startCli } from '../../support/cli.js';
import { hbase, witness } from '../../support/servers.js';
import { tempFile } from '../../support/temp.js';
import { unique } from '../../support/unique.js';

// What docs/commands.md shows is run by manual/library.test.ts. These are the cases that a manual leaves out.

const name = unique();
const config = configFile({
  hbase,
  tables: {
    notes: { name, key: { fields: ['id'] }, family: 'd' },
    pairs: {
      name,
      key: { fields: ['a', { field: 'b', type: 'byte' }], separator: '|' },
      columns: { v: 'p:v' },
    },
    salted: { name, key: { fields: ['id'], salt: { prefixes: ['0', '1'] } }, columns: { v: 'n:v' } },
    tagged: { name, key: { fields: ['id'] }, columns: { tags: { column: 'n:', map: true } } },
    counts: { name, key: { fields: ['id'] }, columns: { text: { column: 'd:text', type: 'int' } } },
  },
});
const cli = (...args) => runCli(args, { config });
const put = (row, column, value, timestamp?) => ({
  row,
  family: column[0],
  qualifier: column.slice(2),
  value,
  timestamp,
});
const many = Array.from({ length: 30_000 }, (_, n) =>
  put(`many-${String(n).padStart(5, '0')}`, 'd:n', 'x'.repeat(60)),
);

beforeAll(async () => {
  await witness.createTable(name, { families: { d: { VERSIONS: 3 }, p: {}, n: {} } });
  await witness.put(name, [
    put('bad', 'd:text', '=1+1\u001b[2J'),
    put(Buffer.of(0x7a, 0xff), 'p:bytes', Buffer.of(0, 0xfe)),
    put('x|\x07', 'p:v', 'seven'),
    put('future', 'd:text', 'ahead', Date.now() + 1e8),
    put('future', 'p:v', 'unmapped'),
    ...many,
    put('many-z', 'd:late', 'y'),
  ]);
});

describe.concurrent('reading', () => {
  test('text cannot steer a terminal or a spreadsheet', async ({ expect }) => {
    expect((await cli('get', 'notes', 'bad')).stdout).toContain('=1+1\\u001b[2J');
    expect((await cli('get', 'notes', 'bad', '--format', 'csv')).stdout).toBe(
      "id,text\nbad,'=1+1\u001b[2J\n",
    );
  });

  test('binary keys and cells without a mapping', async ({ expect }) => {
    const { stdout, stderr, code } = await cli('get', name, 'z\\xFF', 'absent', '--format', 'csv');
    expect([stdout, stderr, code]).toEqual([
      'key,p:bytes\nz\\xFF,\\x00\\xFE\n',
      'no row has the key absent\n',
      0,
    ]);
  });

  test('a composite key in each of its forms', async ({ expect }) => {
    const { stdout } = await cli(
      'get',
      'pairs',
      'x,7',
      'x|7',
      '["x",7]',
      '{"b":7,"a":"x"}',
      '--format',
      'jsonl',
    );
    expect(stdout).toBe('{"a":"x","b":7,"v":"seven"}\n'.repeat(4));
  });

  test('a column that only the last of many rows has is in the CSV', async ({ expect }) => {
    const lines = (await cli('scan', 'notes', '--prefix', 'many', '--format', 'csv')).stdout.split('\n');
    expect([lines[0], lines.at(-2), lines.length]).toEqual(['id,late,n', 'many-z,y,', 30_003]);
  });

  test('--metrics counts what the servers read', async ({ expect }) => {
    const { stderr } = await cli('scan', 'notes', '--prefix', 'many-z', '--metrics');
    expect(stderr).toContain('the servers read 1 row and sent 1: ');
  });

  test('a closed pipe ends it quietly', async ({ expect }) => {
    const scan = startCli(['scan', 'notes', '--prefix', 'many'], { config });
    await once(scan.child.stdout, 'data');
    scan.child.stdout.destroy();
    expect(await scan.exited).toMatchObject({ code: 0, stderr: '' });
  });

  test.for([
    [['scan', 'counts', '--prefix', 'bad'], 1, 'row bad, column d:text'],
    [['scan', 'pairs', '--where', 'w = 1'], 2, 'pairs has no field "w"'],
    [['get', 'pairs', 'x,700'], 2, 'the key is wrong'],
    [['scan', 'notez'], 1, 'did you mean the mapping "notes"?'],
    [['table', 'create', 'notes'], 1, 'exists already'],
    [['delete', 'tagged', 'a', '--fields', 'tags'], 2, 'is a map; name each of its cells'],
    [['delete', 'notes', '--where', 'true'], 2, 'add --yes'],
    [['delete', 'notes', '--where', 'txet is null', '--yes'], 2, 'has a field "txet", so it is null in all'],
    [['delete', name, '--where', 'not d:txet is not null', '--yes'], 2, 'has a field "d:txet"'],
    [['delete', 'notes', '--where', "text is null or txet = 'x'"], 2, 'add --yes'],
    [['scan', 'notes', '--where', `id = 'bad' and text = "Oslo"`], 0, 'does not declare "text" or "Oslo"'],
  ])('%j fails clearly', async ([args, code, message], { expect }) => {
    const result = await cli(...args);
    expect([result.code, result.stderr]).toEqual([code, expect.stringContaining(message)]);
  });
});

test.concurrent('delete takes the whole row, also a cell from the future', async ({ expect }) => {
  expect((await cli('delete', 'notes', 'future')).stdout).toBe('Deleted 1 row.\n');
  expect(await witness.get(name, 'future')).toBeNull();
});

test.concurrent('delete --where takes the rows that it saw, also under a wrong salt', async ({ expect }) => {
  await witness.put(name, [
    put('0a', 'n:v', 'old'),
    put('1a', 'n:v', 'new'),
    put('0c', 'n:v', 'new'),
    put('1c', 'n:v', 'old'),
  ]);
  expect((await cli('delete', 'salted', '--where', "v = 'old'", '--yes')).stdout).toBe('Deleted 2 rows.\n');
  expect((await witness.scan(name, { stop: '2' })).map(({ key }) => String(key))).toEqual(['0c', '1a']);
});

/** Under `script`, the command has a terminal. */
async function answering(answer, ...args) {
  const line = [process.execPath, join(ROOT, 'dist/cli/main.js'), ...args, '-c', config].map(
    (arg) => `'${arg}'`,
  );
  const child = spawn('script', ['-qec', line.join(' '), '/dev/null']);
  child.stdout.on('data', (text) => String(text).includes('[y/N]') && child.stdin.write(`${answer}\n`));
  return (await once(child, 'close'))[0];
}

test.concurrent('sampled splits and family options; truncate and drop ask first', async ({ expect }) => {
  const table = `${unique()}:made`;
  const sample = tempFile('keys.txt', '\ufeffd\r\nb\r\n\r\na\r\nc\r\n');
  await cli('table', 'create', table, '--family', 'a,VERSIONS=3,b', '--regions', '2', '--sample', sample);
  expect((await witness.describeTable(table)).families).toMatchObject({
    a: { VERSIONS: '3' },
    b: { VERSIONS: '1' },
  });
  expect((await witness.regions(table)).map(({ start }) => String(start))).toEqual(['', 'c']);

  await witness.put(table, [put('k', 'a:q', 'v')]);
  expect(await answering('n', 'table', 'drop', table)).toBe(1);
  expect(await witness.count(table)).toBe(1);
  expect(await answering('y', 'table', 'truncate', table, '--drop-splits')).toBe(0);
  expect([await witness.count(table), (await witness.regions(table)).length]).toEqual([0, 1]);

  await witness.disable(table);
  expect((await cli('table', 'describe', table)).stdout).toContain(`${table} is disabled.`);
});
