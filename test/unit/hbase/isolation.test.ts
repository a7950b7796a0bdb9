import { createServer } from 'node:net';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { CallLimiter } from '../../../src/hbase/batch/call-limiter.js';
import { FakeHBase } from '../../support/fake-hbase.js';
import { batchOf, bytes, clientFor, collect, numberedRows } from '../../support/hbase-rows.js';
import { listenOnLoopback } from '../../support/listen.js';
import { never, until } from '../../support/until.js';

/** A client, and options for calls that retry until the test ends. `waits` lists what those are waiting for. */
function connect(settings) {
  const client = clientFor({ maxRequestSize: '1KiB', ...settings });
  const stop = new AbortController();
  const open = new Set<() => string>();
  const watcher = {
    failing() {},
    settled() {},
    waitingFor: (what) => (open.add(what), () => open.delete(what)),
  };
  onTestFinished(() => (stop.abort(), client.close()));
  const waits = () => [...new Set([...open].map((what) => what()))].sort();
  return { client, stop, waits, retry: { signal: stop.signal, giveUpAfterMs: Infinity, watcher } };
}

async function start(settings = {}, splits: string[] = []) {
  const fake = await FakeHBase.start(splits);
  onTestFinished(() => fake.close());
  return { fake, server: fake.settings.bootstrap, ...connect({ ...fake.settings, ...settings }) };
}

const manyCalls = () => batchOf(numberedRows(500));
const inBackground = (work: Promise<unknown>) => void work.catch(() => undefined);

describe('a table whose writes are never answered', () => {
  test.each([1, 6])('holds up no other table, when there are %i of them', async (count) => {
    const { fake, client, retry } = await start();
    const held = new Set();
    fake.onCall = (_, body) => {
      const [table] = /stuck\d/.exec(body.toString('latin1')) ?? [];
      return table && (held.add(table), never());
    };
    for (let n = 0; n < count; n++) {
      inBackground(client.writer(`stuck${n}`).write(manyCalls(), retry));
      await until(() => held.size > n);
    }
    const acknowledged = await client
      .writer('healthy')
      .write(manyCalls(), { signal: AbortSignal.timeout(20_000) });
    expect(acknowledged).toEqual([]);
  });

  test('can still be read', async () => {
    const { fake, client, retry } = await start();
    fake.onCall = (_, body) => (body.includes('wanted') ? undefined : never());
    inBackground(client.writer('t').write(manyCalls(), retry));
    await until(() => fake.multis.length === 4);
    expect(await client.get('t', bytes('wanted'), { signal: AbortSignal.timeout(20_000) })).toBeUndefined();
  });

  test('is sent one call at a time after a timeout, and all four again once it answers', async () => {
    const { fake, client, retry, waits } = await start({ requestTimeout: '1s' });
    const held = [];
    fake.onCall = () => new Promise((answer) => held.push(answer));
    inBackground(client.writer('t').write(manyCalls(), retry));
    const calls = () => fake.multis.map(([{ row }]) => row);
    // Each round begins with the first row, and its calls wait for the first to time out.
    await until(() => fake.multis.length >= 6);
    expect(calls().slice(4, 6)).toEqual(['r0000', 'r0000']);

    fake.onCall = () => {
      fake.onCall = never;
    };
    await until(
      () => waits().some((what) => what.includes('earlier')) && new Set(calls().slice(4)).size >= 5,
    );
  });
});

test('callers get equal parts of the limit, and a free call goes to the one with the fewest', async () => {
  const limiter = new CallLimiter(4);
  const started = [];
  const ask = (caller: string, count: number) => {
    for (let n = 0; n < count; n++)
      void Promise.resolve(limiter.acquire(caller)).then(() => started.push(caller));
  };
  const settle = () => new Promise(setImmediate).then(() => started.splice(0).join(''));
  ask('a', 9);
  ask('b', 9);
  ask('c', 9);
  expect(await settle()).toBe('aaaabbc');
  for (const caller of 'aaa') limiter.release(caller);
  expect(await settle()).toBe('');
  limiter.release('b');
  expect((await settle()).length).toBe(1);
  limiter.release('c');
  expect(await settle()).toBe('c');
});

test('no caller starves or exceeds the limit, and the limiter ends idle', async () => {
  const steps = fc.array(fc.tuple(fc.constantFrom('ask', 'ask', 'release', 'abort'), fc.nat(3)), {
    size: 'medium',
  });
  const property = fc.asyncProperty(fc.integer({ min: 1, max: 5 }), steps, async (limit, steps) => {
    const limiter = new CallLimiter(limit);
    const callers = [...'abcd'].map((name) => ({ name, running: 0, waiting: new Set<AbortController>() }));
    const step = async (kind: string, caller: (typeof callers)[0]) => {
      if (kind === 'ask') {
        const stop = new AbortController();
        caller.waiting.add(stop);
        void Promise.resolve(limiter.acquire(caller.name, stop.signal))
          .then(
            () => caller.running++,
            () => undefined,
          )
          .finally(() => caller.waiting.delete(stop));
      } else if (kind === 'abort') [...caller.waiting][0]?.abort();
      else if (caller.running > 0) {
        caller.running--;
        limiter.release(caller.name);
      }
      await new Promise(setImmediate);
      const total = callers.reduce((sum, { running }) => sum + running, 0);
      for (const { running, waiting } of callers) {
        expect(running).toBeLessThanOrEqual(limit);
        if (waiting.size > 0) expect([running > 0, total >= limit]).toEqual([true, true]);
      }
    };
    for (const [kind, at] of steps) await step(kind, callers[at]);
    for (const caller of callers) while (caller.running > 0) await step('release', caller);
    expect(limiter.isIdle).toBe(true);
  });
  await fc.assert(property, { seed: 15, numRuns: 100 });
});

describe('a call that gets no answer says what it waits for', () => {
  const first = '0'.repeat(32);

  test.each([
    [
      'write',
      (client, retry) => client.writer('t').write(batchOf({ a: { 'd:q': '' } }), retry),
      `a write to region ${first}`,
    ],
    [
      'get',
      (client, retry) => client.getMany('t', [bytes('a'), bytes('z')], retry),
      `a read of region ${first} and 1 more`,
    ],
    ['scan', (client, retry) => collect(client.scan('t', retry)), `a scan of region ${first}`],
    [
      'increment',
      (client, retry) =>
        client.increment('t', bytes('a'), [{ family: 'd', qualifier: 'q', amount: 1n }], retry),
      `a Mutate call on region ${first}`,
    ],
  ])('in a %s', async (_, call, purpose) => {
    const { fake, server, client, retry, stop, waits } = await start({}, ['m']);
    const arrived = new Promise((resolve) => (fake.onCall = () => (resolve(undefined), never())));
    const calling = call(client, retry);
    await arrived;
    expect(waits()).toEqual([`region server ${server} to answer ${purpose} of table t`]);
    stop.abort(new Error('stopped'));
    await expect(calling).rejects.toThrow('stopped');
    expect(waits()).toEqual([]);
  });

  test("behind another caller's calls", async () => {
    const { fake, server, client, retry, waits } = await start();
    fake.onCall = never;
    inBackground(client.writer('t').write(manyCalls(), { ...retry, watcher: undefined }));
    await until(() => fake.multis.length === 4);
    inBackground(client.writer('t').write(manyCalls(), retry));
    await until(() => waits().length > 0);
    expect(waits()).toEqual([`region server ${server} to answer earlier writes of table t`]);
  });

  test('in a lookup', async () => {
    const { fake, server, client, retry, waits } = await start();
    const arrived = new Promise((resolve) => (fake.onMetaRead = () => (resolve(undefined), never())));
    inBackground(client.get('t', bytes('a'), retry));
    await arrived;
    expect(waits()).toEqual([`region server ${server} to look up table t in hbase:meta`]);
  });

  test('from ZooKeeper, and while it connects', async () => {
    const silent = createServer((socket) => socket.on('error', () => undefined).resume());
    const address = `127.0.0.1:${await listenOnLoopback(silent)}`;
    onTestFinished(() => void silent.close());
    const { client, retry, waits } = connect({ zookeeper: address, tls: {} });
    inBackground(client.get('t', bytes('a'), retry));
    await until(() => waits()[0] === `ZooKeeper at ${address} to name the server for hbase:meta`);

    const [host, port] = address.split(':');
    const region = { table: 't', encodedName: 'r', server: { host, port: Number(port), name: address } };
    const method = { service: 'ClientService', name: 'Get', request: { encode: () => bytes('') } };
    inBackground(client.cluster.callRegion(region, method, {}, retry));
    expect(waits()).toContain(
      `a connection to region server ${address}, for a Get call on region r of table t`,
    );
  });
});
