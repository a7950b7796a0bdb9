import { beforeAll, expect, test } from 'vitest';
import { DataError, SetupError } from '../../src/common/errors.js';
import { createDecoder } from '../../src/formats/decoder.js';
import { createEncoder } from '../../src/formats/encoder.js';
import { SchemaRegistry } from '../../src/formats/registry/registry.js';
import { registrySettings } from '../../src/formats/settings.js';
import { TYPES } from '../../src/values/types.js';
import { avscType } from '../support/avsc.js';
import { framed } from '../support/fake-registry.js';
import { registryUrl } from '../support/servers.js';
import { tempFile } from '../support/temp.js';
import { unique } from '../support/unique.js';

let url: string;
beforeAll(async () => void (url = await registryUrl()));

const APIS = {
  confluent: () => ({ url }),
  'apicurio global ids': () => ({ url: new URL(url).origin, framing: 'apicurio' }),
  'apicurio content ids': () => ({
    url: new URL(url).origin,
    framing: 'apicurio',
    idKind: 'contentId',
    idWidth: 4,
  }),
};
const connect = (settings: object) => new SchemaRegistry(registrySettings.parse(settings));
const fields = [{ name: 'id', type: TYPES.long }];

test.for(Object.keys(APIS))('Avro and Protobuf go through the real registry by %s', async (api) => {
  const registry = connect(APIS[api]());
  await registry.check();
  const read = async (format, message: Buffer) =>
    (await createDecoder({ format }, { role: 'value', registry }).decode(message)).value;

  const options = { topic: unique(), fields, open: true, registry };
  const encoder = createEncoder({ format: 'avro' }, options);
  const rows = [{ id: -(2n ** 63n) }, { id: 2n, 'new column': 'é' }];
  const messages = [await encoder.encode(rows[0]), await encoder.encode(rows[1])];
  expect([await read('avro', messages[0]), await read('avro', messages[1])]).toEqual(rows);
  // As after a restart.
  expect(await createEncoder({ format: 'avro' }, options).encode(rows[1])).toEqual(messages[1]);

  const schemaFile = tempFile(
    'a.proto',
    'syntax = "proto3"; message A { string a = 1; } message B { int64 id = 1; }',
  );
  const settings = { format: 'protobuf', schemaFile, messageType: 'B', subject: unique() } as const;
  expect(await read('protobuf', await createEncoder(settings, options).encode(rows[0]))).toEqual(rows[0]);

  await expect(read('avro', registry.dialect.prefix(987_654))).rejects.toThrow(DataError);
});

test("another client finds our schema by the message's id", async () => {
  const message = await createEncoder(
    { format: 'avro' },
    { topic: unique(), fields, registry: connect({ url }) },
  ).encode({ id: 7n });
  const { schema } = await (await fetch(`${url}/schemas/ids/${message.readInt32BE(1)}`)).json();
  expect(avscType(schema).fromBuffer(message.subarray(5))).toEqual({ id: 7n });
});

test("Apicurio's header names the schema", async () => {
  const registry = connect(APIS['apicurio global ids']());
  const message = await createEncoder({ format: 'avro' }, { topic: unique(), fields, registry }).encode({
    id: 7n,
  });
  const headers = [{ key: 'apicurio.value.globalId', value: message.subarray(1, 9) }];
  const decoder = createDecoder({ format: 'avro' }, { role: 'value', registry });
  expect((await decoder.decode(message.subarray(9), headers)).value).toEqual({ id: 7n });
});

test('a wrong path or framing is for an operator, never a dead letter', async () => {
  for (const settings of [
    { url: new URL(url).origin },
    { url, framing: 'apicurio', idWidth: 4 },
    { url, framing: 'cloudera' },
  ]) {
    const decoder = createDecoder({ format: 'avro' }, { role: 'value', registry: connect(settings) });
    await expect(decoder.decode(framed(1, [0]))).rejects.toThrow(SetupError);
  }
});
