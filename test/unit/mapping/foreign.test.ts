import { describe, expect, it } from 'vitest';
import { CalendarDate, Decimal } from '../../../src/values/value.js';
import { hex } from '../../support/hex.js';
import { cellsOf, mappingOf, readRow, roundTrip, stored } from '../../support/mappings.js';
import { tempFile } from '../../support/temp.js';

const textOf = (mapping, record) => cellsOf(mapping, record, undefined, 'latin1');

describe('an SHC catalog', () => {
  const cell = (col, type, more = {}) => ({ cf: 'f', col, type, ...more });
  const part = (col, type, more = {}) => ({ cf: 'rowkey', col, type, ...more });
  const catalog = (columns, table = {}, rowkey = 'key') =>
    JSON.stringify({ table: { name: 'trips', ...table }, rowkey, columns }, null, 2);
  const load = (text, more = {}) => mappingOf({ shcCatalog: tempFile('catalog.json', text), ...more });
  const id = part('key', 'string', { length: '50' });

  it("gives PrimitiveType's bytes", () => {
    const columns = {
      n: part('k2', 'int'),
      s: part('k1', 'string', { length: '2' }),
      ok: cell('o', 'boolean'),
      v: cell('v\\x41', 'TINYINT'),
    };
    const mapping = load(catalog(columns, { namespace: 'geo' }, 'k1:k2'));
    const record = { s: 'ab', n: 1, ok: true, v: -1 };
    expect([mapping.table, mapping.create]).toEqual(['geo:trips', false]);
    expect(mapping.rowKey({ value: record })).toEqual(hex('6162 00000001'));
    expect(cellsOf(mapping, record)).toEqual({ 'f:o': 'ff', 'f:v\\x41': 'ff' });
    expect(roundTrip(mapping, record)).toEqual(record);
  });

  it("gives the Phoenix coder's bytes, without a marker", () => {
    const mapping = load(
      catalog(
        { s: part('a', 'varchar(1)'), n: part('b', 'int'), x: cell('x', 'double') },
        { tableCoder: 'Phoenix' },
        'a:b',
      ),
    );
    expect(mapping.rowKey({ value: { s: 'ab', n: 1 } })).toEqual(hex('6162 00 80000001'));
    expect(cellsOf(mapping, { x: 1.5 })).toEqual({ 'f:x': 'bff8000000000001' });
  });

  it('has Avro keys and columns, family maps and custom coders', () => {
    const fields = [
      { name: 'name', type: 'string' },
      { name: 'n', type: ['int', 'null'] },
    ];
    const user = tempFile('user.avsc', JSON.stringify({ type: 'record', name: 'User', fields }));
    const coders = tempFile(
      'c.cjs',
      'exports.Hex = { encode: (t) => Buffer.from(t, "hex"), decode: (b) => b.toString("hex") }',
    );
    const columns = {
      id: { cf: 'rowkey', col: 'key', avro: 'user' },
      boss: { cf: 'f', col: 'b', avro: 'user' },
      all: cell('', 'map<string, short>'),
      h: cell('h', 'string', { coder: 'com.example.Hex' }),
    };
    const mapping = load(catalog(columns), { avroSchemas: { user }, coders });
    const record = { id: { name: 'Al', n: 7 }, boss: { name: 'Al', n: null }, all: { q: 2 }, h: 'beef' };
    expect(mapping.rowKey({ value: record })).toEqual(hex('04 416c 00 0e'));
    expect(cellsOf(mapping, record)).toEqual({ 'f:b': '04416c02', 'f:q': '0002', 'f:h': 'beef' });
    expect(roundTrip(mapping, record)).toEqual(record);
  });

  it('creates its table under `newTable`', () => {
    const mapping = load(catalog({ id, a: cell('a', 'int') }), { newTable: 5 });
    expect([mapping.table, mapping.create, mapping.splits().length]).toEqual(['trips', true, 4]);
  });

  it('may be copied from Scala as it stands', () => {
    const text = `def catalog = s"""${catalog({ id, a: cell('a', 'int') }).replaceAll('\n', '\n    |')}""".stripMargin`;
    expect(load(text).rowKey({ key: 'short' }).toString()).toBe('short');
  });

  it.each([
    [catalog({ id, a: cell('a', 'intt') }), /catalog.json: column "a": expected a type.*found "intt"/],
    [catalog({ id, a: cell('a', 'map<long,int>') }), /older versions/],
    [catalog({ id, a: { cf: 'f', col: 'a', avro: 's' } }), /avroSchemas: \{ s: FILE \}/],
    [catalog({ id, a: cell('a', 'int') }, { tableCoder: 'x.Mine' }), /export one called Mine/],
    [catalog({ id, a: cell('a', 'int') }, {}, 'kee'), /"key" is not in "rowkey"/],
    [
      catalog({ a: part('a', 'string'), b: part('b', 'int'), c: cell('c', 'int') }, {}, 'a:b'),
      /nothing ends "a"/,
    ],
    ['{\n"table": }', /not valid JSON.*line 2/],
    ['{}', /"table" is missing/],
    [Buffer.from(catalog({ id, a: cell('é', 'int') }), 'latin1'), /may be misread/],
  ])('is refused with the cause %#', (text, reason) => {
    expect(() => load(text)).toThrow(reason);
  });
});

describe('a Hive table', () => {
  const ddl = (columns, mapping, more = '') =>
    `CREATE EXTERNAL TABLE shop.Orders (${columns})
     STORED BY 'org.apache.hadoop.hive.hbase.HBaseStorageHandler'
     WITH SERDEPROPERTIES ("hbase.columns.mapping" = "${mapping}") ${more};`;
  const load = (text, more = {}) => mappingOf({ hiveDdl: tempFile('table.sql', text), ...more });

  it('is text unless an entry says #b', () => {
    const mapping = load(
      ddl(
        'id int, x double, n bigint, ok boolean, p decimal(5,2), d date',
        ':key, f:x,\n f:n#b, f:ok#binary, f:p, f:d#s',
      ),
    );
    const record = {
      id: 42,
      x: 1e7,
      n: 1n,
      ok: true,
      p: Decimal.parse('1.50'),
      d: CalendarDate.parse('2020-01-02'),
    };
    expect([mapping.table, mapping.rowKey({ value: record }).toString()]).toEqual(['shop.orders', '42']);
    expect(textOf(mapping, record)).toEqual({
      'f:x': '1.0E7',
      'f:n': '\0\0\0\0\0\0\0\x01',
      'f:ok': '\x01',
      'f:p': '1.50',
      'f:d': '2020-01-02',
    });
    expect(roundTrip(mapping, record)).toEqual(record);
  });

  it('follows its properties, and takes the first column as the key if none is named', () => {
    const properties = `TBLPROPERTIES ('hbase.table.name'='a:b', 'hbase.table.default.storage.type'='binary', 'serialization.null.format'='NULL')`;
    const mapping = load(ddl('id smallint, s string, t int, at bigint', 'f:s,f:t#s,:timestamp', properties));
    expect(mapping.table).toBe('a:b');
    expect(readRow(mapping, hex('0007'), stored({ 'f:s': 'NULL', 'f:t': '5' }))).toEqual({
      id: 7,
      s: null,
      t: 5,
      at: 1n,
    });
  });

  it('has maps over a family or a prefix', () => {
    const columns = 'id string, a map<smallint,int>, b map<string,array<int>>';
    const mapping = load(ddl(columns, ':key,f:#b:s,g:tag_.*'));
    const record = { id: 'k', a: { 16706: 5 }, b: { tag_x: [1, 2] } };
    expect(textOf(mapping, record)).toEqual({ 'f:AB': '5', 'g:tag_x': '1\x042' });
    expect(roundTrip(mapping, record)).toEqual(record);
    expect(() => mapping.cells({ b: { x: [] } })).toThrow(/is not under g:tag_/);
    const hidden = load(
      ddl(columns, ':key,f:,g:tag_.*', `TBLPROPERTIES ("hbase.columns.mapping.prefix.hide"="true")`),
    );
    expect(textOf(hidden, { b: { x: [3] } })).toEqual({ 'g:tag_x': '3' });
  });

  it('delimits arrays, maps and structs, in keys too', () => {
    const columns = 'id struct<a:string, b:int>, l array<string>, m map<string,array<int>>';
    const mapping = load(
      ddl(columns, ':key,f:l,f:m').replace(
        'STORED',
        "ROW FORMAT DELIMITED COLLECTION ITEMS TERMINATED BY '~' STORED",
      ),
    );
    const record = { id: { a: 'x', b: 1 }, l: ['p', null, ''], m: { k: [1, 2], j: [] } };
    expect(mapping.rowKey({ key: record.id }).toString()).toBe('x~1');
    expect(textOf(mapping, record)).toEqual({ 'f:l': 'p~\\N~', 'f:m': 'k\x031\x042~j\x03' });
    expect(roundTrip(mapping, record)).toEqual(record);
    expect(() => mapping.cells({ l: ['a~b'] })).toThrow(/holds Hive's separator ~/);
    expect(() => mapping.cells({ l: [''] })).toThrow(/from an empty array/);
  });

  it('keeps an empty string in a struct, and refuses a collection that would read as null', () => {
    const mapping = load(ddl('id string, s struct<a:string>, l array<int>', ':key,f:s,f:l'));
    const record = { id: 'k', s: { a: '' }, l: [null, null] };
    expect(roundTrip(mapping, record)).toEqual(record);
    expect(() => mapping.cells({ l: [null] })).toThrow(/could not tell \[null\] from null/);
    expect(() => mapping.cells({ s: { a: null } })).toThrow(/from null/);
  });

  it('may have a legacy code page in a comment, but not in a name, which becomes stored bytes', () => {
    const legacy = (mapping) => Buffer.from(`-- café\n${ddl('a int, b int', mapping)}`, 'latin1');
    expect(textOf(load(legacy(':key,f:b')), { b: 1 })).toEqual({ 'f:b': '1' });
    expect(() => load(legacy(':key,f:é'))).toThrow(/table.sql: .*"f:é" may be misread; save it as UTF-8/);
  });

  it('may end its list of columns in a comma', () => {
    expect(textOf(load(ddl('a int, b int', ':key,f:b,')), { b: 1 })).toEqual({ 'f:b': '1' });
  });

  it('is found in a script, among comments and other tables', () => {
    const script = `-- it's a script
      SET a=b; USE shop; DROP TABLE IF EXISTS x; /* CREATE TABLE no */
      CREATE TABLE plain (a int) STORED AS ORC;
      ${ddl('a int, b int', ':key,f:b')}
      create table if not exists \`t\` (\`the id\` STRING COMMENT 'a, (b', \`c\` Double Precision NOT NULL, PRIMARY KEY (c) DISABLE)
      COMMENT "x;y" ROW FORMAT SERDE 'z' WITH SERDEPROPERTIES ('hbase.columns.mapping'=':key,' 'f:\\u0063')`;
    expect(load(script).fields.map(({ name }) => name)).toEqual(['the id', 'c']);
    expect(textOf(load(script), { c: 1 })).toEqual({ 'f:c': '1.0' });
    expect(load(script, { name: 'shop.orders' }).fields).toMatchObject([{ name: 'a' }, { name: 'b' }]);
    expect(() => load(script, { name: 'other' })).toThrow(/set `name` to one of shop.orders, shop.t/);
  });

  it('has the HBase name that Hive gives it', () => {
    const table = (name, more = '', serde = '') =>
      `CREATE TABLE ${name} (a int, b int) WITH SERDEPROPERTIES (${serde}'hbase.columns.mapping'=':key,f:b') ${more};`;
    const named = "TBLPROPERTIES ('hbase.table.name'='Prod:Orders')";
    expect(load(`USE Shop; ${table('Orders')}`).table).toBe('shop.orders');
    expect(load(`USE shop; ${table('old.orders')}`).table).toBe('old.orders');
    expect(load(`USE shop; USE default; ${table('orders')}`).table).toBe('orders');
    expect(load(table('orders', '', "'hbase.table.name'='Old',")).table).toBe('old');
    expect(load(table('orders', named) + table('items'), { name: 'orders' }).table).toBe('Prod:Orders');
    expect(load(table('orders', named), { name: 'orders' }).table).toBe('orders');
  });

  it("has a map's null as a bare key, and a value that may hold the key's separator", () => {
    const text = ddl('id string, m map<string,string>', ':key,f:m');
    const mapping = load(text.replace('STORED', "ROW FORMAT DELIMITED MAP KEYS TERMINATED BY ':' STORED"));
    const record = { id: 'k', m: { none: null, url: 'http://x' } };
    expect(textOf(mapping, record)).toEqual({ 'f:m': 'none\x02url:http://x' });
    expect(roundTrip(mapping, record)).toEqual(record);
    expect(roundTrip(mapping, { id: 'k', m: { '': null } }).m).toEqual({ '': null });
    expect(() => mapping.cells({ m: { 'a:b': 'c' } })).toThrow(/holds Hive's separator :/);
  });

  it("may stand in Beeline's box", () => {
    const lines = ['createtab_stmt', ...ddl('a int,\nb int', ':key,f:b').split('\n')].map(
      (line) => `| ${line} |`,
    );
    expect(load(['+------+', ...lines, '+------+'].join('\n')).fields).toHaveLength(2);
  });

  it("may have only Gimel's properties", () => {
    const gimel = (
      key,
    ) => `CREATE EXTERNAL TABLE c.staff (id int, Age int) TBLPROPERTIES ('gimel.hbase.table.name'='old:staff',
      'gimel.hbase.namespace.name'='hr', 'gimel.hbase.rowkey'='${key}', 'gimel.hbase.columns.mapping'=':key,p:age,p:name')`;
    const mapping = load(gimel('id'));
    expect(mapping.table).toBe('hr:staff');
    expect(textOf(mapping, { age: 42, name: 'Al' })).toEqual({ 'p:age': '42', 'p:name': 'Al' });
    expect(readRow(mapping, Buffer.from('7'), stored({ 'p:age': '42', 'p:name': '' }))).toEqual({
      id: 7,
      age: 42,
      name: null,
    });
    expect(() => load(gimel('a,b'))).toThrow(/could not be split again/);
  });

  const gimelTable = (columns, mapping, more = '') =>
    load(`CREATE TABLE t (${columns}) TBLPROPERTIES ('gimel.hbase.table.name'='t', 'gimel.hbase.rowkey'='id',
      'gimel.hbase.columns.mapping'='${mapping}' ${more})`);

  it("has Spark's text under Gimel, and no cell for the key", () => {
    const mapping = gimelTable('id char(3), tags array<string>', 'p:id,p:tags');
    const row = { id: 'k', tags: '[a, b]' };
    expect(mapping.rowKey({ value: row }).toString()).toBe('k');
    expect(textOf(mapping, row)).toEqual({ 'p:tags': '[a, b]' });
    expect(readRow(mapping, Buffer.from('k'), stored({ 'p:tags': '[a, b]' }))).toEqual(row);
  });

  it('puts the families in the names if Gimel is told to', () => {
    const table = (more?) => gimelTable('payload string', 'home:name,work:name', more);
    expect(table).toThrow(/set "gimel.hbase.colName.with.cfName.appended" to true/);
    const { fields } = table(", 'gimel.hbase.colName.with.cfName.appended'='true'");
    expect(fields.map(({ name }) => name)).toEqual(['rowkey_id', 'home_name', 'work_name']);
  });

  it.each([
    [ddl('a int, b int', ':key,f:b,f:c'), /2 columns, but "hbase.columns.mapping" has 3/],
    [ddl('a int, b int', ':key,f:'), /column "b".*must be a map/],
    [ddl('a int, b int', ':key,b'), /"b" is not family:qualifier/],
    [ddl('a int, b int, c int', ':key,f:b,:timestamp'), /"c".*must be a long or a timestamp, not int/],
    [ddl('a int, b date', ':key,f:b#b'), /cannot store date/],
    [ddl('a int, b int', ':key,f:b#x'), /neither string nor binary/],
    [ddl('a int,\nb uniontype<int>', ':key,f:b'), /table.sql: line 2: expected a type/],
    [ddl('a int\nb int', ':key,f:b'), /line 2: expected "," or "\)", found "b"/],
    [
      ddl('a int, b int', ':key,f:b', "TBLPROPERTIES ('hbase.composite.key.class'='K')"),
      /composite.key.class" is not supported/,
    ],
    [ddl(`a ${'array<'.repeat(200)}`, ':key'), /nest more than 100/],
    ["CREATE TABLE t (a int COMMENT 'x", /never closed/],
    ['CREATE TABLE t (a int)', /has no CREATE TABLE with/],
  ])('is refused with the cause %#', (text, reason) => {
    expect(() => load(text)).toThrow(reason);
  });
});

describe('a Phoenix table that is not laid out as its mapping says', () => {
  const load = (qualifiers) =>
    mappingOf({ coder: 'phoenix', qualifiers, key: { fields: ['ID'] }, columns: { A: { type: 'string' } } });
  /** The cells that a scan of the mapping would bring. */
  const read = (mapping, columns, options?) => {
    const { places } = mapping.reader(options);
    const cells = Object.entries(columns)
      .map(([name, value]) => ({ family: Buffer.from('0'), qualifier: hex(name), value: Buffer.from(value) }))
      .filter(({ qualifier }) => places.some((place) => place.qualifier.equals(qualifier)));
    return readRow(mapping, Buffer.from('k'), cells, options);
  };
  const numbered = { '00000000': 'x', '800b': 'a' };
  const named = { '41': 'a', '5f30': 'x' };

  it('is an error, not rows of nulls', () => {
    expect(read(load('numbered'), numbered)).toEqual({ ID: 'k', A: 'a' });
    expect(read(load('named'), named)).toEqual({ ID: 'k', A: 'a' });
    for (const options of [undefined, { select: ['A'] }]) {
      expect(() => read(load('named'), numbered, options)).toThrow(/row k.*set `qualifiers: numbered`/);
      expect(() => read(load('numbered'), named, options)).toThrow(/remove `qualifiers: numbered`/);
      expect(() => read(load('numbered'), { '00000000': 'x', '31': 'a' }, options)).toThrow(/into one cell/);
      expect(() => read(load('numbered'), { '00000000': 'x', '8b': 'a' }, options)).toThrow(/2 bytes/);
      expect(() => read(load('numbered'), { '00000000': 'x', '0000000b': 'a' }, options)).toThrow(/2 bytes/);
    }
  });
});
