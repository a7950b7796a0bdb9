import { writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { DataError, OutageError, SetupError } from '../../../src/common/errors.js';
import { createDecoder } from '../../../src/formats/decoder.js';
import { SchemaRegistry } from '../../../src/formats/registry/registry.js';
import { registrySettings } from '../../../src/formats/settings.js';
import { avroRecord } from '../../support/avsc.js';
import { fakeRegistry, framed, type Reply } from '../../support/fake-registry.js';
import { hex } from '../../support/hex.js';
import { tempFile } from '../../support/temp.js';

const record = (name: string, fields: Record<string, unknown>) => JSON.stringify(avroRecord(name, fields));
const V1 = record('R', { a: 'int' });
const PROTO =
  'syntax = "proto3"; message A { int32 a = 1; } message B { int32 b = 1; message C { int32 c = 1; } }';
const GUID = '3f2b8c1e-5a47-4d09-9b6e-0c1d2e3f4a5b';
const BY_ID: Record<string, Reply> = { 'GET /schemas/ids/1': [200, { schema: V1 }] };

async function setUp(
  routes: Record<string, Reply>,
  { path = '', format = 'avro', ...settings }: Record<string, unknown> = {},
) {
  const fake = await fakeRegistry({ ...routes });
  const registry = new SchemaRegistry(registrySettings.parse({ url: fake.url + path, ...settings }));
  const decoder = createDecoder({ format: format as 'avro' }, { role: 'value', registry });
  const read = async (bytes: Buffer, headers: Record<string, Buffer> = {}, retry?) => {
    const listed = Object.entries(headers).map(([key, value]) => ({ key, value }));
    return (await decoder.decode(bytes, listed, retry)).value;
  };
  return { fake, registry, decoder, read };
}

describe("Confluent's framing", () => {
  test('versions can be interleaved, and each is fetched once', async () => {
    const v2 = record('R', { b: 'string', a: 'long' });
    const { fake, decoder, read } = await setUp({ ...BY_ID, 'GET /schemas/ids/2': [200, { schema: v2 }] });
    const message = Buffer.concat([hex('ffff'), framed(1, [2])]);
    expect(decoder.avro!.locate(message, 2, 8)).toBeUndefined();
    for (let round = 0; round < 2; round++) {
      expect(await read(framed(1, [2]))).toEqual({ a: 1 });
      expect(await read(framed(2, hex('0278 04')))).toEqual({ b: 'x', a: 2n });
    }
    expect(fake.asked).toHaveLength(2);
    expect(decoder.avro!.locate(message, 2, 8)).toMatchObject({ name: 'R' });
    expect(decoder.avro!.datumStart).toBe(7);
  });

  test('an id or a GUID may be in the prefix or in a header', async () => {
    const { read } = await setUp({ ...BY_ID, [`GET /schemas/guids/${GUID}`]: [200, { schema: V1 }] });
    for (const id of [framed(1), hex(`01${GUID.replaceAll('-', '')}`)]) {
      expect(await read(hex('02'), { __value_schema_id: id })).toEqual({ a: 1 });
      expect(await read(Buffer.concat([id, hex('02')]))).toEqual({ a: 1 });
    }
  });

  test('references are followed, and a shared type is defined once', async () => {
    const ref = (name: string) => ({ name, subject: `s/${name}`, version: 1 });
    const at = (name: string) => `GET /subjects/s%2F${name}/versions/1?deleted=true`;
    const { fake, read } = await setUp({
      'GET /schemas/ids/1': [
        200,
        { schema: record('Top', { m: 'Mid', r: 'R' }), references: [ref('Mid'), ref('R')] },
      ],
      'GET /schemas/ids/2': [200, { schema: record('Top', { g: 'Gone' }), references: [ref('Gone')] }],
      [at('Mid')]: [200, { schema: record('Mid', { r: 'R' }), references: [ref('R')] }],
      [at('R')]: [200, { schema: V1 }],
    });
    expect(await read(framed(1, [2, 4]))).toEqual({ m: { r: { a: 1 } }, r: { a: 2 } });
    expect(fake.asked).toHaveLength(3);
    await expect(read(framed(2))).rejects.toThrow(SetupError);
  });

  test('of two versions of one reference, the first counts', async () => {
    const ref = (name: string, version: number) => ({ name, subject: name, version });
    const { read } = await setUp({
      'GET /schemas/ids/1': [
        200,
        { schema: record('Top', { r: 'R', m: 'Mid' }), references: [ref('R', 2), ref('Mid', 1)] },
      ],
      'GET /subjects/R/versions/2?deleted=true': [200, { schema: record('R', { b: 'long' }) }],
      'GET /subjects/R/versions/1?deleted=true': [200, { schema: V1 }],
      'GET /subjects/Mid/versions/1?deleted=true': [
        200,
        { schema: record('Mid', { r: 'R' }), references: [ref('R', 1)] },
      ],
    });
    expect(await read(framed(1, [2, 4]))).toEqual({ r: { b: 1n }, m: { r: { b: 2n } } });
  });

  test("a context is part of the url, and a reference is in its schema's context unless it names one", async () => {
    const ref = (name: string, subject: string) => ({ name, subject, version: 1 });
    const at = (subject: string) =>
      `GET /contexts/.eu/subjects/${encodeURIComponent(subject)}/versions/1?deleted=true`;
    const { read, registry } = await setUp(
      {
        'GET /contexts/.eu/schemas/ids/1': [
          200,
          { subject: ':.eu:t', schema: record('Top', { m: 'Mid' }), references: [ref('Mid', ':.all:mid')] },
        ],
        [at(':.all:mid')]: [
          200,
          { subject: ':.all:mid', schema: record('Mid', { r: 'R' }), references: [ref('R', 'r')] },
        ],
        [at(':.all:r')]: [200, { schema: V1 }],
        'POST /contexts/.eu/subjects/t-value/versions': [200, { id: 5 }],
      },
      { path: '/contexts/.eu' },
    );
    expect(await read(framed(1, [2]))).toEqual({ m: { r: { a: 1 } } });
    expect(await registry.register('t-value', { type: 'AVRO', text: V1 })).toEqual(framed(5));
  });

  test("a Protobuf schema that only imports another has that one's messages", async () => {
    const references = [{ name: 'a.proto', subject: 'a', version: 1 }];
    const { read } = await setUp(
      {
        'GET /schemas/ids/1': [200, { schema: 'syntax = "proto3"; import public "a.proto";', references }],
        'GET /subjects/a/versions/1?deleted=true': [200, { schema: PROTO }],
      },
      { format: 'protobuf' },
    );
    expect(await read(framed(1, hex('0202 0807')))).toEqual({ b: 7 });
  });

  test("a group does not count in a message's path", async () => {
    const schema =
      'message A { optional group G = 1 { optional int32 g = 2; } message N { optional int32 n = 2; } }';
    const { read } = await setUp({ 'GET /schemas/ids/1': [200, { schema }] }, { format: 'protobuf' });
    expect(await read(framed(1, hex('040000 1007')))).toEqual({ n: 7 });
  });

  test('a schema of bytes has no length', async () => {
    const { read } = await setUp({ 'GET /schemas/ids/1': [200, { schema: '"bytes"' }] });
    expect(await read(framed(1, [9, 9]))).toEqual(hex('0909'));
  });

  test('Protobuf has the path of its message, and imports by reference', async () => {
    const { read } = await setUp(
      {
        'GET /schemas/ids/1': [200, { schema: PROTO }],
        'GET /schemas/ids/2': [
          200,
          {
            schema: 'syntax = "proto3"; import "a.proto"; message T { A t = 1; }',
            references: [{ name: 'a.proto', subject: 'a', version: 3 }],
          },
        ],
        'GET /subjects/a/versions/3?deleted=true': [200, { schema: PROTO }],
      },
      { format: 'protobuf' },
    );
    expect(await read(framed(1, hex('00 0807')))).toEqual({ a: 7 });
    expect(await read(framed(1, hex('0202 0807')))).toEqual({ b: 7 });
    expect(await read(framed(1, hex('040200 0807')))).toEqual({ c: 7 });
    expect(await read(hex('0807'), { __value_schema_id: framed(1, hex('0202')) })).toEqual({ b: 7 });
    expect(await read(framed(2, hex('00 0a020807')))).toEqual({ t: { a: 7 } });
    await expect(read(framed(1, hex('020a')))).rejects.toThrow(DataError);
  });

  test.each([
    [hex('0278'), 'the value is not framed: it has no confluent schema id'],
    [framed(9, [2]), 'the registry has no schema 9'],
    [framed(1, [2, 2]), 'does not match its schema, 1 in the registry'],
    [framed(2, [0]), 'schema 2 of the registry cannot be used as Avro'],
  ])('bad message %# is bad data, and does not keep the registry busy', async (bytes, reason) => {
    const { fake, read } = await setUp({ ...BY_ID, 'GET /schemas/ids/2': [200, { schema: PROTO }] });
    for (let i = 0; i < 20; i++) {
      await expect(read(bytes)).rejects.toMatchObject({
        code: 'BAD_DATA',
        message: expect.stringContaining(reason),
      });
    }
    expect(fake.asked.length).toBeLessThan(10);
  });
});

describe('a replica that lags', () => {
  const pipeline = { giveUpAfterMs: Infinity };

  test('is waited for, and the wait is reported', async () => {
    const { fake, read } = await setUp(BY_ID);
    fake.intercept = () => (fake.asked.length <= 3 ? [404, { error_code: 40403 }] : undefined);
    const events = [];
    const watcher = {
      failing: (_, error) => events.push(error.message),
      settled: () => events.push('settled'),
    };
    expect(await read(framed(1, [2]), {}, { ...pipeline, watcher })).toEqual({ a: 1 });
    expect(events).toEqual([...Array(3).fill('the schema registry does not know schema 1 yet'), 'settled']);
  });

  test('is believed after `replicaLag`, and a run of unknown ids is not waited for one by one', async () => {
    const { fake, read } = await setUp(BY_ID, { replicaLag: '500ms' });
    const asksFor = async (id) => {
      const before = fake.asked.length;
      await expect(read(framed(id, [2]), {}, pipeline)).rejects.toMatchObject({ code: 'BAD_DATA' });
      return fake.asked.length - before;
    };
    for (const id of [11, 12, 13]) expect(await asksFor(id)).toBeGreaterThan(1);
    for (const id of [14, 15]) expect(await asksFor(id)).toBe(1);
  });
});

describe("other vendors' framing", () => {
  test('Apicurio 3 has a content id of four bytes, references, and the name of a Protobuf message', async () => {
    const base = 'GET /apis/registry/v3';
    const routes: Record<string, Reply> = {
      [`${base}/ids/contentIds/1`]: [200, record('Top', { r: 'R' })],
      [`${base}/ids/contentIds/1/references`]: [
        200,
        [{ name: 'R', groupId: null, artifactId: 'r', version: '2' }],
      ],
      [`${base}/groups/default/artifacts/r/versions/2/content`]: [200, V1],
      [`${base}/ids/globalIds/5`]: [200, PROTO],
      [`${base}/ids/contentIds/6`]: [200, PROTO],
    };
    const settings = { path: '/apis/registry/v3', framing: 'apicurio' };
    expect(await (await setUp(routes, settings)).read(framed(1, [2]))).toEqual({ r: { a: 1 } });
    const { read } = await setUp(routes, { ...settings, format: 'protobuf' });
    expect(await read(framed(6, hex('030a0142 0807')))).toEqual({ b: 7 });
    const headers = {
      'apicurio.value.globalId': hex('0000000000000005'),
      'apicurio.protobuf.type': Buffer.from('B'),
    };
    expect(await read(hex('0807'), headers)).toEqual({ b: 7 });
    // Its serializer, unlike that of version 2, repeats the header's name before the message.
    expect(await read(hex('030a0142 0807'), headers)).toEqual({ b: 7 });
  });

  test('Apicurio 3 registers an artifact, and answers with its version', async () => {
    const { fake, registry } = await setUp(
      {
        'POST /apis/registry/v3/groups/default/artifacts?ifExists=FIND_OR_CREATE_VERSION': [
          200,
          { artifact: { artifactId: 't-value' }, version: { globalId: 9, contentId: 4 } },
        ],
      },
      { path: '/apis/registry/v3', framing: 'apicurio' },
    );
    expect(await registry.register('t-value', { type: 'AVRO', text: V1 })).toEqual(framed(4));
    expect(JSON.parse(fake.asked[0].body)).toEqual({
      artifactId: 't-value',
      artifactType: 'AVRO',
      firstVersion: { content: { content: V1, contentType: 'application/json' } },
    });
  });

  test("Cloudera's schemas name the ones that they include, by version or else the latest", async () => {
    const base = 'GET /api/v1/schemaregistry/schemas';
    const including = (schema: string, ...includeSchemas: object[]): Reply => [
      200,
      { schemaText: JSON.stringify({ ...JSON.parse(schema), includeSchemas }) },
    ];
    const { read } = await setUp(
      {
        [`${base}/versionsById/7`]: including(record('Top', { m: 'Mid' }), { name: 'mid', version: '2' }),
        [`${base}/versionsById/8`]: including(record('Top', { g: 'Gone' }), { name: 'gone' }),
        [`${base}/mid/versions/2`]: including(record('Mid', { r: 'R' }), { name: 'a b' }),
        [`${base}/a%20b/versions/latest`]: [200, { schemaText: V1 }],
        [`${base}/gone/versions/latest`]: [404, { responseCode: 1101 }],
      },
      { framing: 'cloudera' },
    );
    expect(await read(hex('03 00000007 02'))).toEqual({ m: { r: { a: 1 } } });
    await expect(read(hex('03 00000008 02'))).rejects.toThrow('gone/versions/latest, which is not there');
  });

  test("Cloudera's has three prefixes and a header", async () => {
    const base = '/api/v1/schemaregistry';
    const { fake, read, registry } = await setUp(
      {
        [`GET ${base}/schemas/versionsById/7`]: [200, { schemaText: V1 }],
        [`GET ${base}/schemas/versionsById/8`]: [404, { responseCode: 1101 }],
        [`GET ${base}/schemasById/3`]: [200, { schemaMetadata: { name: 't' } }],
        [`GET ${base}/schemas/t/versions/2`]: [200, { id: 7, schemaText: V1 }],
        [`POST ${base}/schemas`]: [201, '3'],
        [`POST ${base}/schemas/t/versions`]: [201, '2'],
      },
      { framing: 'cloudera' },
    );
    for (const prefix of ['03 00000007', '02 0000000000000007', '01 0000000000000003 00000002']) {
      expect(await read(hex(`${prefix} 02`))).toEqual({ a: 1 });
      expect(await read(hex('02'), { 'value.schema.version.id': hex(prefix) })).toEqual({ a: 1 });
    }
    await expect(read(hex('03 00000008 02'))).rejects.toThrow(DataError);
    expect(await registry.register('t', { type: 'AVRO', text: V1 })).toEqual(hex('03 00000007'));
    const created = fake.asked.find(({ url }) => url === `${base}/schemas`)!;
    expect(JSON.parse(created.body)).toMatchObject({ type: 'avro', schemaGroup: 'kafka', name: 't' });
  });

  test("Cloudera's writes a lone string without its length, except in protocol 0", async () => {
    const { read } = await setUp(
      { 'GET /api/v1/schemaregistry/schemas/versionsById/7': [200, { schemaText: '"string"' }] },
      { framing: 'cloudera' },
    );
    expect(await read(hex('03 00000007 6162'))).toBe('ab');
    expect(await read(hex('00 00000007 04 6162'))).toBe('ab');
    expect(await read(hex('04 6162'), { 'value.schema.version.id': hex('00 00000007') })).toBe('ab');
  });

  test("Cloudera's JSON has a protocol of its own", async () => {
    const { read } = await setUp({}, { framing: 'cloudera', format: 'json' });
    expect(await read(Buffer.concat([hex('04 00000007'), Buffer.from('{"a":1}')]))).toEqual({ a: 1 });
  });
});

describe('outages and set-up', () => {
  test('an outage of any kind is waited out, and reported meanwhile', async () => {
    const { fake, read } = await setUp(BY_ID, { requestTimeout: '2s' });
    const faults: Reply[] = ['drop', [503, 'busy'], 'hang', [429, ''], [401, '']];
    fake.intercept = () => faults.shift();
    const seen: string[] = [];
    const watcher = { failing: (_, error) => seen.push(error.code), settled: () => seen.push('over') };
    expect(await read(framed(1, [2]), {}, { giveUpAfterMs: Infinity, watcher })).toEqual({ a: 1 });
    expect(seen.slice(-2)).toEqual(['SETUP', 'over']);
    expect(seen.length).toBeGreaterThanOrEqual(6);
  });

  test('a command gives up, or is interrupted, and neither is bad data', async () => {
    const { fake, read } = await setUp(BY_ID);
    fake.intercept = () => [500, { message: 'store down' }];
    await expect(read(framed(1, [2]), {}, { giveUpAfterMs: 30 })).rejects.toThrow(OutageError);
    const stop = new AbortController();
    fake.intercept = () => (stop.abort(new Error('stopped')), 'hang');
    await expect(read(framed(1, [2]), {}, { signal: stop.signal })).rejects.toThrow('stopped');
  });

  test.each([
    [404, '<html>nginx</html>'],
    [404, { error_code: 404 }],
    [200, '<html>log in</html>'],
    [302, ''],
  ] as Reply[])('a wrong address that answers %j does not make dead letters', async (...reply) => {
    const { read } = await setUp({ 'GET /schemas/ids/1': reply as Reply });
    await expect(read(framed(1, [2]))).rejects.toThrow(SetupError);
  });

  test('credentials are sent, a token file is read anew, and no error repeats them', async () => {
    const basic = await setUp({}, { username: 'me', password: 'pä:ss' });
    await basic.registry.check();
    expect(basic.fake.asked[0].headers.authorization).toBe(
      `Basic ${Buffer.from('me:pä:ss').toString('base64')}`,
    );
    basic.fake.intercept = () => [400, 'bad password pä:ss'];
    await expect(basic.registry.check()).rejects.toThrow('bad password ***');

    const tokenFile = tempFile('token', 'first\n');
    const { fake, registry } = await setUp({}, { tokenFile });
    fake.intercept = ({ headers }) => (headers.authorization === 'Bearer second' ? undefined : [403, '']);
    await expect(registry.check()).rejects.toThrow('refused our credentials');
    writeFileSync(tokenFile, 'second');
    await registry.check();
  });
});
