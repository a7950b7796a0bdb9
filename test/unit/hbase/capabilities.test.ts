import { expect, onTestFinished, test } from 'vitest';
import { GetClusterStatus, StatusOption } from '../../../src/hbase/admin/messages.js';
import { UnknownOutcomeError } from '../../../src/hbase/atomic.js';
import { filters } from '../../../src/hbase/filters.js';
import { isDenied } from '../../../src/hbase/permissions.js';
import { ConditionalCall } from '../../../src/hbase/rpc/data-messages.js';
import { FakeHBase } from '../../support/fake-hbase.js';
import { bytes, clientFor } from '../../support/hbase-rows.js';
import { until } from '../../support/until.js';

/** A master that gives the parts of its status that HBase 2.0 knows, and skips the others. */
async function start(version: string) {
  const fake = await FakeHBase.start();
  const client = clientFor(fake.settings);
  onTestFinished(() => (fake.close(), client.close()));
  const master = { version, asked: 0 };
  fake.onCall = (method, body) => {
    if (method !== 'GetClusterStatus') return;
    const { options } = GetClusterStatus.request.decode(body);
    const status = {};
    if (options.includes(StatusOption.version)) {
      master.asked++;
      status.version = { text: master.version };
    }
    if (options.includes(StatusOption.serverLoads))
      status.serverLoads = [{ server: { host: 'rs', port: 1 } }];
    if (options.includes(StatusOption.coprocessors)) status.coprocessors = [{ name: 'AccessController' }];
    return { body: GetClusterStatus.response.encode({ status }) };
  };
  return { fake, client, master };
}

test.each([
  ['1.4.14', false],
  ['2.2.3.7.1.7.0-551', false],
  ['2.4.0', true],
  ['2.10.1-hadoop3', true],
  ['3.0.0-beta-1', true],
  ['Unknown', false],
])('HBase %s takes filters as conditions: %s', async (version, supported) => {
  const { client } = await start(version);
  expect(await client.cluster.capabilities.supports('filterConditions')).toBe(supported);
});

test('the version is asked once, and again after a restart', async () => {
  const { fake, client, master } = await start('2.3.7');
  const change = () =>
    client.checkAndMutate('t', bytes('a'), { filter: filters.keyOnly() }, { deleteRowAt: 1n });
  await expect(change()).rejects.toThrow('needs HBase 2.4, and this is 2.3.7');
  await expect(change()).rejects.toThrow('needs HBase 2.4');
  expect([master.asked, fake.multis]).toEqual([1, []]);
  master.version = '2.4.18';
  fake.dropConnections();
  await until(() => client.cluster.capabilities.supports('filterConditions'));
});

test('HBase 2.1 lists its servers, and is not asked about permissions', async () => {
  const { client } = await start('2.1.10');
  expect(await client.admin.status()).toMatchObject({ version: '2.1.10', servers: [{ name: 'rs:1' }] });
  expect(await isDenied(client, { action: 'read', table: 't' })).toBe(false);
});

test('a check-and-mutate whose answer does not say that the condition was tested has an unknown outcome', async () => {
  const { fake, client } = await start('2.6.4');
  fake.onCall = () => ({ body: ConditionalCall.response.encode({ regionResult: {} }) });
  const condition = { family: 'd', qualifier: 'a', value: null };
  await expect(client.checkAndMutate('t', bytes('a'), condition, { deleteRowAt: 1n })).rejects.toThrow(
    UnknownOutcomeError,
  );
  expect(fake.multis).toHaveLength(1);
});
