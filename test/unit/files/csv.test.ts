import { gzipSync } from 'node:zlib';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { describe, expect, it } from 'vitest';
import { findLayout } from '../../../src/files/csv-layout.js';
import { CsvParser } from '../../../src/formats/csv/parser.js';
import { decodingFor, HAS_DAMAGE } from '../../../src/files/encodings.js';
import { mappingOf, read } from './reading.js';

const mapping = mappingOf({ full_name: 'string', price: 'decimal(10,2)', active: 'boolean', day: 'date' });
const CLEAN =
  'id,full_name,price,active,day\n1,Zoë €,1234.50,true,2025-03-04\n2,"B ""b""",-3.25,false,2025-12-31\n';
const ROWS = [
  { id: '1', full_name: 'Zoë €', price: '1234.50', active: 'true', day: '2025-03-04' },
  { id: '2', full_name: 'B "b"', price: '-3.25', active: 'false', day: '2025-12-31' },
];
const [HEADER, FIRST, SECOND] = CLEAN.split('\n');
const semicolons = CLEAN.replaceAll(',', ';');

describe('a CSV file as people save it', () => {
  it.each([
    ['clean', CLEAN],
    ['with a byte-order mark', `\ufeff${CLEAN}`],
    ['in UTF-16', iconv.encode(CLEAN, 'utf-16le', { addBOM: true })],
    ['in UTF-16 without a mark', iconv.encode(CLEAN, 'utf-16be')],
    ['in UTF-32', iconv.encode(CLEAN, 'utf-32le', { addBOM: true })],
    ['in Windows-1252', iconv.encode(CLEAN, 'cp1252')],
    ['gzipped', gzipSync(CLEAN)],
    ['gzipped in two parts', Buffer.concat([gzipSync(CLEAN.slice(0, 20)), gzipSync(CLEAN.slice(20))])],
    ['gzipped and padded with zeros', Buffer.concat([gzipSync(CLEAN), Buffer.alloc(512)])],
    ['with CRLF', CLEAN.replaceAll('\n', '\r\n')],
    ['with CR', CLEAN.replaceAll('\n', '\r')],
    ['without a last line end', CLEAN.trimEnd()],
    ['with tabs', CLEAN.replaceAll(',', '\t')],
    ['with bars', CLEAN.replaceAll(',', '|')],
    ['with spaces after commas', CLEAN.replaceAll(',', ', ')],
    ['with a sep= line', `sep=;\n${semicolons}`],
    ['with a comma at each line end', CLEAN.replaceAll('\n', ',\n')],
    ['with a comma at each line end but the first', `${HEADER}\n${FIRST},\n${SECOND},\n`],
    ['with empty rows', `${HEADER}\n\n${FIRST}\n  \n,,,,\n${SECOND}\n,,,,\n\n`],
    ['under a title', `Prices, March,,,,\n,,,,\n${CLEAN}`],
    ['under details of the export', `Exported by,me\nRows,2\n${CLEAN}`],
    ['with another header', CLEAN.replace(HEADER, ' ID ,Full Name,PRICE,Active,Day')],
    ['joined from two', `${HEADER}\n${FIRST}\n\ufeff${HEADER}\n${SECOND}\n`],
    ['with a column that the mapping lacks', CLEAN.replaceAll('\n', ',x\n')],
    [
      'from a German spreadsheet',
      'id;full_name;price;active;day\n1;Zoë €;1.234,50;WAHR;04.03.2025\n2;"B ""b""";3,25-;FALSCH;31.12.2025',
    ],
    ['from an American one', `${HEADER}\n1,Zoë €,"1,234.50",Y,3/4/2025\n2,"B ""b""",(3.25),N,12/31/2025`],
  ])('gives the same rows %s', async (_, content) => {
    const { rows, bad } = await read(content, mapping, {}, 7);
    expect({ rows, bad }).toEqual({ rows: ROWS, bad: [] });
  });

  it('says what it assumed or passed over, and nothing of a clean file', async () => {
    expect((await read(CLEAN, mapping)).notices).toEqual([]);
    expect(
      (await read(iconv.encode('Title\nid,x,price\né,2,3\nTotal,2,3', 'cp1252'), mapping)).notices,
    ).toEqual([
      'it is not Unicode, so it is read as Windows-1252; name another code page with --encoding',
      'the header is on line 2; the lines above it are passed over',
      'column 2 is left out: the mapping has no field "x"',
      'it has no column for full_name, active, day',
      'line 4 looks like a row of totals, but is read as data',
    ]);
  });

  it.each([
    ['windows-1251', 'Зубе'],
    ['gbk', '观辟'],
    ['shift_jis', '表キ'],
  ])('reads %s when told to', async (encoding, name) => {
    const { rows } = await read(iconv.encode(`id,full_name\n1,${name}\n`, encoding), mapping, { encoding });
    expect(rows).toEqual([{ id: '1', full_name: name }]);
  });

  it('keeps characters and line ends whole across chunks, and decides on a code page late', async () => {
    const lines = (name) => Array.from({ length: 20_000 }, (_, n) => `${n},${name}\r\n`).join('');
    const utf8 = await read(`id,full_name\r\n${lines('é€😀é€')}bad`, mapping, {}, 1_001);
    expect(new Set(utf8.rows.map((row) => row.full_name))).toEqual(new Set(['é€😀é€']));
    expect(utf8.bad).toEqual([expect.stringMatching(/^20002: /)]);
    const late = await read(iconv.encode(`id,full_name\n${lines('plain ascii')}x,é`, 'cp1252'), mapping);
    expect(late.rows.at(-1)).toEqual({ id: 'x', full_name: 'é' });
  });

  it('rejects only the line that has a stray byte', async () => {
    const content = Buffer.concat([
      Buffer.from('id,full_name\n1,éé\n2,'),
      Buffer.of(0xe9),
      Buffer.from('\n3,\ufffd'),
    ]);
    const { rows, bad } = await read(content, mapping);
    expect(rows.map((row) => row.full_name)).toEqual(['éé', '\ufffd']);
    expect(bad).toEqual([expect.stringMatching(/^3: field "full_name": .* not UTF-8 .*--encoding/)]);
  });

  it('reads a file without a header by --columns or by the mapping', async () => {
    const body = `${FIRST}\n${SECOND}\n`;
    expect((await read(body, mapping, { header: false })).rows).toEqual(ROWS);
    expect((await read(body, mapping, { columns: HEADER.split(',') })).rows).toEqual(ROWS);
    expect((await read(CLEAN, mapping, { columns: HEADER.split(',') })).rows).toEqual(ROWS);
    expect((await read(`a,b,c,d,e\n${body}`, mapping, { header: false, skip: 1 })).rows).toEqual(ROWS);
    await expect(read(body, mapping)).rejects.toThrow(
      /needs "id", which is not in the header on line 1.*--columns/,
    );
  });

  it('suggests what a misspelt header means', async () => {
    await expect(read('idd,price\n1,2\n', mapping)).rejects.toThrow('needs "id" (did you mean "idd"?)');
    expect((await read('id,prise\n1,2\n', mapping)).notices).toContain(
      'column 2 is left out: the mapping has no field "prise" (did you mean "price"?)',
    );
  });

  it('never takes rows of data for a title', async () => {
    await expect(read('1,a\nid,b\n2,c\n', mapping)).rejects.toThrow(/line 1 looks like data.*--skip 1/);
  });

  it('numbers bad lines, and reads on after each', async () => {
    const content = 'id,full_name\n1,"two\nlines"\n2\n3,a,b\n4,"x"y\n5,5" disk\n6,"open\n7,last\n';
    const { rows, bad } = await read(content, mapping);
    expect(rows.map((row) => row.full_name)).toEqual(['two\nlines', '5" disk', 'last']);
    expect(bad).toEqual([
      '4: field "full_name": it has 1 field, but there are 2 columns',
      expect.stringMatching(/^5: it has 3 fields.*needs quotes/),
      expect.stringMatching(/^6: field "full_name": text follows the closing.*--no-quotes/),
      expect.stringMatching(/^8: field "full_name": a quotation mark is never closed/),
    ]);
  });

  it('does not let a delimiter in a value push the rest into an empty last column', async () => {
    const open = mappingOf({}, { family: 'd' });
    const { rows, bad } = await read('id,name,note\n1,Ada,x\n2,Smith, John,\n3,Bob,\n', open);
    expect(rows.map(({ id }) => id)).toEqual(['1', '3']);
    expect(bad).toEqual([
      expect.stringMatching(/^3: it has 4 fields, but there are 3 columns.*needs quotes/),
    ]);
  });

  it('finds a header with no known name above lines that end in a delimiter', () => {
    const context = { name: 'f', options: {}, wanted: { fields: [], open: true }, notice: () => undefined };
    expect(findLayout('key,a\n1,x,\n2,y,\n', 1, context)).toMatchObject({
      names: ['key', 'a'],
      headerLine: 1,
    });
  });

  it('tells no value from empty text, and keeps spaces in quotes or when told to', async () => {
    const names = async (body, options) =>
      (await read(`id,full_name\n${body}`, mapping, options)).rows.map((row) => row.full_name);
    expect(await names('1,\n2,""\n"3",""\n4, a \n5," a "\n6,\\N', { nullText: ['\\N'] })).toEqual([
      null,
      '',
      null,
      'a',
      ' a ',
      null,
    ]);
    expect(await names('1, "a" \n', { trim: false, quotes: false })).toEqual([' "a" ']);
  });

  it('finds a field by the path that it comes from, and keeps the names of further fields', async () => {
    const open = mappingOf({}, { family: 'd', columns: { city: { from: 'address.city' } } });
    expect((await read('id,Address.City,_id,__proto__\n1,Oslo,2,3', open)).rows.map(Object.entries)).toEqual([
      [
        ['id', '1'],
        ['address', '{"city":"Oslo"}'],
        ['_id', '2'],
        ['__proto__', '3'],
      ],
    ]);
  });

  it.each([
    ['id,Price,PRICE\n', /columns 2 and 3 are both "price"/],
    ['PK\x03\x04', /Excel workbook/],
    [gzipSync(CLEAN).subarray(0, -10), /gzip data is damaged or cut short/],
    [`id\n${'x'.repeat(33 * 2 ** 20)}`, /has a line of more than/],
  ])('refuses a file that it cannot read, with the cause (%#)', async (content, cause) => {
    await expect(read(content, mapping)).rejects.toThrow(cause);
  });

  it.each([1, 512, 2 ** 19 - gzipSync(CLEAN).length, 2 ** 20])(
    'does not drop the gzip data that follows %i zeros',
    async (count) => {
      const padded = Buffer.concat([gzipSync(CLEAN), Buffer.alloc(count)]);
      expect((await read(padded, mapping)).rows).toEqual(ROWS);
      await expect(read(Buffer.concat([padded, gzipSync(FIRST)]), mapping)).rejects.toThrow(
        /gzip data is damaged/,
      );
    },
  );
});

it('parses what RFC 4180 writes, however the lines are grouped', () => {
  const field = fc.string({ unit: fc.constantFrom('a', ' ', ',', '"', '\n', '\r\n', 'é'), minLength: 1 });
  const quoted = (text) => (/^[aé]+$/.test(text) ? text : `"${text.replaceAll('"', '""')}"`);
  fc.assert(
    fc.property(fc.array(fc.array(field, { minLength: 1 })), fc.constantFrom('\n', '\r\n'), (rows, end) => {
      const written = rows.map((row) => row.map(quoted).join(',') + end);
      const parser = new CsvParser({ delimiter: ',', quotes: true, trim: true });
      const parsed = [...written.join('').split(/(?<=\n)/), undefined].flatMap((lines) => [
        ...parser.parse(lines),
      ]);
      expect(parsed.map(({ fields, line }) => ({ fields, line }))).toEqual(
        rows.map((fields, at) => ({ fields, line: written.slice(0, at).join('').split('\n').length })),
      );
    }),
    { seed: 8, numRuns: 300 },
  );
});

it('finds the fields that csv-parse does, and a fault only where that fails', () => {
  const unit = fc.constantFrom('a', 'é', ',', ',', '"a,"', '""', '"\r\n"', '"', '\n', '\r\n', '\r');
  let accepted = 0;
  fc.assert(
    fc.property(fc.string({ unit, maxLength: 10 }), (text) => {
      const parser = new CsvParser({ delimiter: ',', quotes: true, trim: false });
      const rows = [...parser.parse(`${text}\n`), ...parser.parse(undefined)];
      const theirs = () =>
        parse(`${text}\n`, { relax_column_count: true, record_delimiter: ['\r\n', '\n', '\r'] });
      if (rows.some(({ fault }) => fault)) return void expect(theirs).toThrow(/Quote/);
      // A quotation mark within a bare field, as in `5" disk`, is text to us and an error to it.
      if (/[aé]"/.test(text) && rows.some(({ fields }) => fields.some((field) => field?.includes('"'))))
        return;
      expect(rows.map(({ fields }) => fields.map((field) => field ?? ''))).toEqual(theirs());
      accepted++;
    }),
    { seed: 8, numRuns: 2_000 },
  );
  expect(accepted).toBeGreaterThan(500);
});

it('decodes UTF-8 as TextDecoder does wherever a chunk ends, and marks damage where that fails', async () => {
  const part = fc.oneof(
    fc.constantFrom('a', 'é', '€', '😀', '\ufffd').map((text) => Buffer.from(text)),
    fc
      .constantFrom('80', 'c3', 'c080', 'e282', 'eda080', 'f4908080', 'ff')
      .map((hex) => Buffer.from(hex, 'hex')),
  );
  await fc.assert(
    fc.asyncProperty(
      fc.array(part, { maxLength: 4 }),
      fc.integer({ min: 1, max: 5 }),
      async (parts, size) => {
        const bytes = Buffer.concat(parts);
        const decoding = await decodingFor(bytes, 'utf-8', () => undefined);
        let text = '';
        for (let at = 0; at < bytes.length; at += size) text += decoding.write(bytes.subarray(at, at + size));
        text += decoding.end();
        const strict = () => new TextDecoder('utf-8', { fatal: true }).decode(bytes);
        if (HAS_DAMAGE.test(text)) expect(strict).toThrow();
        else expect(text).toBe(strict());
      },
    ),
    { seed: 8, numRuns: 1_000 },
  );
});
