import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { runCli } from '../../support/cli.js';
import { jsonLines } from '../../support/json.js';
import { hbase, witness } from '../../support/servers.js';
import { tempDirectory, tempFile } from '../../support/temp.js';
import { unique } from '../../support/unique.js';

const staging = tempDirectory();
const WAYS = { puts: [], HFiles: ['--bulk', '--staging-dir', `file://${staging}`] };

describe.each(Object.entries(WAYS))('load by %s', (way, flags) => {
  const name = unique('load');
  const columns = { price: { type: 'decimal(6,2)' }, day: { type: 'date' } };
  const config = {
    hbase,
    tables: { t: { name, create: true, coder: 'text', key: { fields: ['id'] }, family: 'd', columns } },
  };
  const load = (args, stdin?) => runCli(['load', 't', ...args, ...flags], { config, stdin });

  it('lets the last line win, across batches, files and formats, and puts bad lines aside', async () => {
    const filler = Array.from({ length: 3_000 }, (_, n) => `hot;${n};;${'x'.repeat(1_000)}${n}\n`).join('');
    const csv = `Prices\nID;Price;Day;note\n${filler}a;1,5;31.12.2025;é\nb;cheap;;\nhot;7;;last\nc;1;;kept\nnothing;;;\n`;
    const files = [tempFile('a.csv.gz', gzipSync(Buffer.from(csv, 'latin1'))), '-'];
    const rejects = join(tempDirectory(), 'bad.jsonl');
    const { code, stdout, stderr } = await load(
      [...files, '--rejects', rejects],
      '{"id":"c","price":2}\n{"price":1}\n',
    );
    expect(code, stderr).toBe(0);
    expect(stdout).toMatch(
      /^3,007 rows read, 3,004 written, 2 rejected \(see .*\), 1 with no value to store in /,
    );
    expect(stderr).toMatch(/Windows-1252/);
    expect(await witness.contents(name)).toEqual({
      a: { 'd:price': '1.50', 'd:day': '2025-12-31', 'd:note': 'é' },
      c: { 'd:price': '2.00', 'd:note': 'kept' },
      hot: { 'd:price': '7.00', 'd:note': 'last' },
    });
    expect(jsonLines(readFileSync(rejects, 'utf8'))).toMatchObject([
      { file: files[0], line: 3_004, column: 2, field: 'price', text: 'b;cheap;;' },
      { file: 'standard input', line: 2, field: 'id', text: '{"price":1}' },
    ]);
  });

  it('deletes the cells of missing values when told to, in the order of the lines', async () => {
    const { code, stderr } = await load(
      ['-', '--nulls', 'delete'],
      'id,price,note\nc,3,new\nc,,newer\nhot,,\nhot,4,\n',
    );
    expect(code, stderr).toBe(0);
    const { c, hot } = await witness.contents(name);
    expect({ c, hot }).toEqual({ c: { 'd:note': 'newer' }, hot: { 'd:price': '4.00' } });
  });

  it('stops at a bad line without --rejects', async () => {
    const { code, stdout, stderr } = await load(
      ['-', '--max-cell-size', '50'],
      `id,note\nbefore,1\nbig,${'x'.repeat(30)}\nafter,1\n`,
    );
    expect(code).toBe(1);
    expect(stderr).toMatch(
      /standard input, line 3, column 2 \("note"\): the cell has 62 bytes; the limit is 50.*--rejects/,
    );
    expect(stdout).toMatch(`2 rows read, ${way === 'puts' ? 1 : 0} written, 1 rejected`);
    const { before, after } = await witness.contents(name);
    expect({ before, after }).toEqual(way === 'puts' ? { before: { 'd:note': '1' } } : {});
    expect(readdirSync(staging)).toEqual([]);
  });
});

it('creates a table without a mapping, split evenly by a sample of sorted keys from a pipe', async () => {
  const table = unique('load');
  const lines = Array.from({ length: 40_000 }, (_, n) => `x\t${String(n).padStart(5, '0')}\t${n}\n`);
  const stdin = `a:one\tkey\tb:two\n${lines.join('')}`;
  const { code, stdout, stderr } = await runCli(['load', table, '-', '--regions', '4', ...WAYS.HFiles], {
    config: { hbase },
    stdin,
  });
  expect(code, stderr).toBe(0);
  expect(stdout).toMatch(/40,000 written.* as 8 HFiles/);
  const starts = (await witness.regions(table)).map(({ start }) =>
    Math.round(Number(start.toString()) / 5_000),
  );
  expect(starts).toEqual([0, 2, 4, 6]);
  expect(
    (await witness.get(table, '00042'))!.cells.map(
      ({ family, qualifier, value }) => `${family}:${qualifier}=${value}`,
    ),
  ).toEqual(['a:one=x', 'b:two=42']);
});

it('does not reject every line for a --family that the table lacks, and adds it when told to', async () => {
  const table = unique('load');
  await witness.createTable(table);
  const args = ['load', table, '-', '--family', 'new', '--rejects', join(tempDirectory(), 'bad.jsonl')];
  const options = { config: { hbase }, stdin: 'key,a\n1,2\n' };
  expect(await runCli(args, options)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/has no family "new"; give --create/),
  });
  expect(await runCli([...args, '--create'], options)).toMatchObject({ code: 0 });
  expect(await witness.contents(table)).toEqual({ 1: { 'new:a': '2' } });
});

it('names a missing table', async () => {
  const { code, stderr } = await runCli(['load', unique(), '-'], {
    config: { hbase },
    stdin: 'key,d:a\n1,2\n',
  });
  expect({ code, stderr }).toEqual({
    code: 1,
    stderr: expect.stringMatching(/there is no table .*--create/),
  });
});
