import { describe, expect, onTestFinished, test } from 'vitest';
import { SetupError } from '../../../src/common/errors.js';
import { GetCall, ScanCall } from '../../../src/hbase/rpc/data-messages.js';
import { fetchRows } from '../../../src/query/fetch-rows.js';
import { ALL_KEYS } from '../../../src/query/key-ranges.js';
import { FakeHBase, scanReply } from '../../support/fake-hbase.js';
import { bytes, clientFor, collect, keysOf } from '../../support/hbase-rows.js';
import { never, until } from '../../support/until.js';

async function start(settings = {}, splits: string[] = []) {
  const fake = await FakeHBase.start(splits);
  const client = clientFor({ ...fake.settings, ...settings });
  onTestFinished(() => (fake.close(), client.close()));
  return { fake, client };
}

const NO_ROW = { body: GetCall.response.encode({ result: {} }) };
const LAST_ROW = scanReply({ a: { 'd:1': 'a' } }, { moreInRegion: false });

describe.each([
  ['get', (client, options) => client.get('t', bytes('a'), options)],
  ['scan', (client, options) => collect(client.scan('t', options))],
])('under access control, a %s', (_, read) => {
  const families = { columns: [{ family: 'd' }, { family: 'e' }] };

  /** As in HBase, a read that names several columns is never refused. `calls` lists reads and checks. */
  async function guarded(...granted: string[]) {
    const { fake, client } = await start();
    const state = { grants: new Set(granted), calls: [], onRead: () => undefined };
    fake.hasAccessControl = true;
    fake.onCall = (method, body) => {
      if (method !== 'Get') {
        state.calls.push('read');
        state.onRead();
        return method === 'Scan' ? LAST_ROW : undefined;
      }
      const [{ family, qualifiers }] = GetCall.request.decode(body).get.columns;
      state.calls.push(`${family}`);
      const allowed = state.grants.has(`${family}`) || state.grants.has(`${family}:${qualifiers}`);
      return allowed ? NO_ROW : { thrown: 'security.AccessDeniedException: Insufficient permissions' };
    };
    return { fake, client, state };
  }

  test('fails if the permission goes while it is on its way', async () => {
    const { client, state } = await guarded('d', 'e');
    state.onRead = () => void state.grants.delete('e');
    const reading = read(client, families);
    await expect(reading).rejects.toThrow(/^no READ permission on family e of table t: .*Insufficient/);
    await expect(reading).rejects.toBeInstanceOf(SetupError);
  });

  test('is not made until the permission is back, and then succeeds', async () => {
    const { client, state } = await guarded('d');
    const reading = read(client, { ...families, giveUpAfterMs: Infinity });
    await until(() => state.calls.filter((call) => call === 'e').length > 2);
    expect(state.calls).not.toContain('read');
    state.grants.add('e');
    await reading;
  });

  test('takes grants on single columns for those columns, but not for their family', async () => {
    const { client } = await guarded('d:a', 'd:b');
    const columns = (...names: string[]) => names.map((qualifier) => ({ family: 'd', qualifier }));
    await read(client, { columns: columns('a', 'b') });
    await expect(read(client, { columns: columns('a', 'c') })).rejects.toThrow('on column d:c of');
    await expect(read(client, { columns: [{ family: 'd' }] })).rejects.toThrow('on family d of');
    await read(client, { ...families, requiredColumns: columns('a') });
  });

  test('is not repeated when a quota delays the check', async () => {
    const { fake, client, state } = await guarded('d', 'e');
    const usual = fake.onCall;
    state.onRead = () => {
      fake.onCall = () => ((fake.onCall = usual), { thrown: 'quotas.RpcThrottlingException: wait 1ms' });
    };
    await read(client, families);
    expect(state.calls.toSorted()).toEqual(['d', 'd', 'e', 'e', 'read']);
  });

  test('is checked only once a restarted cluster has access control', async () => {
    const { fake, client, state } = await guarded();
    fake.hasAccessControl = false;
    await read(client, families);
    expect(state.calls).toEqual(['read']);
    fake.hasAccessControl = true;
    fake.dropConnections();
    await expect(read(client, families)).rejects.toThrow('no READ permission');
  });
});

describe('a scan that the server is slow to answer', () => {
  test('outlasts the time to retry while the server answers other calls', async () => {
    const { fake, client } = await start();
    let answerScan;
    fake.onCall = (method) => {
      if (method === 'Scan') return new Promise((resolve) => (answerScan = resolve));
      setImmediate(answerScan, LAST_ROW);
      return NO_ROW;
    };
    expect(keysOf(await collect(client.scan('t', { giveUpAfterMs: 0 })))).toEqual(['a']);
  });

  test('ends when the server answers nothing', async () => {
    const { fake, client } = await start({ requestTimeout: '1h' });
    fake.onCall = never;
    await expect(collect(client.scan('t', { giveUpAfterMs: 0 }))).rejects.toThrow('did not answer Scan');
  });

  test('does not queue a call for each salt on the server', async () => {
    const prefixes = Array.from({ length: 100 }, (_, n) => Buffer.of(n));
    const { fake, client } = await start();
    const held = [];
    let most = 0;
    fake.onCall = async (_, body) => {
      await new Promise((resolve) => (most = Math.max(most, held.push(resolve))));
      const { startRow } = ScanCall.request.decode(body).scan;
      return scanReply({ [`${startRow}k`]: { 'd:1': 'a' } }, { moreResults: false });
    };
    const mapping = { table: 't', key: { salt: { prefixes, length: 1 } } };
    const options = { ordered: true, signal: new AbortController().signal };
    const reading = collect(fetchRows(client, mapping, ALL_KEYS, options));
    for (let left = 100; left > 0; left -= 16) {
      await until(() => held.length >= Math.min(left, 16), { everyMs: 5 });
      for (const answer of held.splice(0)) answer();
    }
    expect([(await reading).length, most]).toEqual([100, 16]);
  });
});
