import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { ByteBudget } from '../../../src/common/byte-budget.js';
import { silentLogger } from '../../../src/common/logger.js';
import { Health } from '../../../src/pipeline/health.js';
import { Supervisor } from '../../../src/service/supervisor.js';
import { transformOf } from '../../../src/sink/transform.js';
import { fakeKafka, fakeSink, fakeTable } from '../../support/fake-stream.js';
import { never, until } from '../../support/until.js';

afterEach(() => void vi.useRealTimers());

/** Runs a sink for each of `resources`, in one service. */
async function serve(...resources) {
  const parts = resources.map(() => ({ kafka: fakeKafka(), table: fakeTable() }));
  const sinks = await Promise.all(
    parts.map(({ kafka, table }, at) => fakeSink(kafka, table, {}, resources[at])),
  );
  const stop = new AbortController();
  const supervisor = new Supervisor(sinks, { stop: stop.signal, drainTimeoutMs: 100, log: silentLogger });
  const ended = supervisor.run().then(
    () => 'ended',
    ({ message }) => message,
  );
  const states = () => supervisor.statuses.map(({ state }) => state);
  await until(() => parts.every(({ kafka }) => kafka.isPaused));
  const each = parts.map((part, at) => ({ ...part, lifecycle: supervisor.lifecycles[at] }));
  return { supervisor, states, sinks: each, stop: () => (stop.abort(), ended) };
}

const withTransform = (record) => ({ transform: transformOf({ default: record }, 'transform') });

describe('health', () => {
  function watch() {
    vi.useFakeTimers();
    const warn = vi.fn();
    return { warn, health: new Health({ ...silentLogger, warn }) };
  }

  it('names the oldest wait within 5 s, in the log too, until it ends', () => {
    const { health, warn } = watch();
    const end = health.waitingFor(() => 'region server a');
    vi.advanceTimersByTime(3_000);
    const endOther = health.waitingFor(() => 'region server b');
    expect(health.obstacle).toBeUndefined();
    vi.advanceTimersByTime(2_000);
    expect(health.obstacle).toBe('waiting for region server a');
    expect(warn.mock.calls).toEqual([[{ cause: 'waiting for region server a' }, 'waiting out an outage']]);
    end();
    expect(health.obstacle).toBeUndefined();
    endOther();
    vi.advanceTimersByTime(1_000);
    expect(vi.getTimerCount()).toBe(0);
  });

  it('is not waiting while records are acknowledged, however long one wait lasts', () => {
    const { health, warn } = watch();
    health.waitingFor(() => 'a slow region');
    for (let step = 0; step < 20; step++) {
      vi.advanceTimersByTime(3_500);
      expect(health.obstacle).toBeUndefined();
      health.progressed();
    }
    expect(warn).not.toHaveBeenCalled();
  });

  /** Only the clock that health reads is moved, so the pipeline's own timers still run. */
  function movableClock() {
    const now = performance.now.bind(performance);
    let aheadMs = 0;
    const spy = vi.spyOn(performance, 'now').mockImplementation(() => now() + aheadMs);
    onTestFinished(() => spy.mockRestore());
    return (ms) => void (aheadMs += ms);
  }

  it('names a hung transform and its record, but not a slow one', async () => {
    const advance = movableClock();
    const calls = [];
    const { supervisor, states, sinks, stop } = await serve(
      withTransform((record) => new Promise((resolve) => calls.push(() => resolve(record)))),
      {},
    );
    sinks[0].kafka.feed(...[0, 1, 2, 3].map((n) => [0, 'k', { n }]));
    for (const n of [0, 1, 2]) {
      await until(() => calls[n], { everyMs: 1 });
      advance(2_000);
      expect(states()).toEqual(['running', 'running']);
      calls[n]();
    }
    await until(() => sinks[0].table.rows().k?.n === '2');
    advance(5_000);
    expect([supervisor.ready, supervisor.statuses]).toMatchObject([
      false,
      [
        { state: 'waiting', cause: 'waiting for the transform at topic in, partition 0, offset 3' },
        { state: 'running' },
      ],
    ]);
    expect([await stop(), sinks[0].kafka.offsets()]).toEqual([
      expect.stringContaining('could not drain'),
      [3],
    ]);
  });

  it('lets the records before a hung one be written', async () => {
    const { sinks, stop } = await serve(withTransform((record) => (record.hang ? never() : record)));
    const [{ kafka, table }] = sinks;
    kafka.feed([0, 'a', { n: 1 }], [0, 'b', { hang: true }], [0, 'c', { n: 1 }]);
    await until(() => table.rows().a);
    await stop();
    expect([table.sent, kafka.offsets()]).toEqual([['put a'], [1]]);
  });

  it("forgets a transform's outage after a restart, though its last attempt never ended", async () => {
    const advance = movableClock();
    const results = [
      () => Promise.reject(Object.assign(new Error('refused'), { code: 'ECONNREFUSED' })),
      never,
    ];
    const { states, sinks, stop } = await serve(withTransform((record) => results.shift()?.() ?? record));
    const [{ kafka, table, lifecycle }] = sinks;
    kafka.feed([0, 'k', { n: 1 }]);
    await until(() => results.length === 0);
    advance(2_000);
    expect(lifecycle.status).toMatchObject({ state: 'waiting', cause: 'the transform threw: refused' });
    await lifecycle.restart();
    await until(() => table.rows().k);
    expect([states(), await stop()]).toEqual([['running'], 'ended']);
  });
});

describe('one pipeline beside another', () => {
  const write = ({ kafka, table }, key) => (kafka.feed([0, key, { n: 1 }]), until(() => table.rows()[key]));

  it('is paused with its position kept, and started again', async () => {
    const { supervisor, states, sinks, stop } = await serve({}, {});
    const [one, other] = sinks;
    await write(one, 'a');
    await one.lifecycle.pause();
    one.kafka.feed([0, 'b', { n: 1 }]);
    await write(other, 'c');
    expect([states(), supervisor.ready]).toEqual([['paused', 'running'], true]);
    expect([one.kafka.offsets(), one.kafka.members, one.table.sent]).toEqual([[1], 0, ['put a']]);
    one.lifecycle.start();
    await until(() => one.table.rows().b);
    expect([await stop(), one.kafka.offsets(), one.table.sent]).toEqual(['ended', [2], ['put a', 'put b']]);
  });

  it('is drained only when its writes are acknowledged, and a start meanwhile follows the drain', async () => {
    const { states, sinks, stop } = await serve({}, {});
    const [{ kafka, table, lifecycle }] = sinks;
    let draining;
    table.gate = () => {
      draining = lifecycle.pause();
      lifecycle.start();
      table.gate = () => undefined;
      return sleep(10);
    };
    kafka.feed([0, 'a', { n: 1 }]);
    await until(() => draining !== undefined);
    await draining;
    await write(sinks[0], 'b');
    await lifecycle.drain();
    expect([states(), kafka.offsets(), table.sent]).toEqual([
      ['finished', 'running'],
      [2],
      ['put a', 'put b'],
    ]);
    expect(await stop()).toBe('ended');
  });

  it('is restarted after a failure, at the record that stopped it', async () => {
    let broken = true;
    const { states, sinks, stop } = await serve(
      withTransform((record) => (broken ? 'no record' : record)),
      {},
    );
    sinks[0].kafka.feed([0, 'a', { n: 1 }]);
    await until(() => states()[0] === 'failed');
    await write(sinks[1], 'b');
    broken = false;
    await sinks[0].lifecycle.restart();
    await until(() => sinks[0].table.rows().a);
    expect([states(), await stop()]).toEqual([['running', 'running'], 'ended']);
  });

  it('keeps the service running when it is the only one and is restarted', async () => {
    const { sinks, stop } = await serve({});
    await sinks[0].lifecycle.restart();
    await write(sinks[0], 'a');
    expect([await stop(), sinks[0].kafka.members]).toEqual(['ended', 0]);
  });
});

describe("the process's bound on memory", () => {
  /** Takes batches of 10 bytes until the queue is full. Each stalls, as in an outage. */
  function flood(queue) {
    const charges = [];
    while (!queue.isFull) {
      charges.push(queue.take(10));
      charges.at(-1).setAside();
    }
    return charges;
  }

  it('lets a stalled pipeline use twice its own limit while there is room', () => {
    const queue = new ByteBudget(100, new ByteBudget(1_000));
    flood(queue);
    expect(queue.usedBytes).toBe(200);
  });

  it('is passed by one batch for each pipeline at most, though all are stalled', async () => {
    const shared = new ByteBudget(250);
    const queues = Array.from({ length: 8 }, () => new ByteBudget(100, shared));
    const charges = queues.flatMap(flood);
    expect(queues.map(({ usedBytes }) => usedBytes)).toEqual([200, 50, 10, 10, 10, 10, 10, 10]);
    const waiting = queues.map((queue) => queue.room());
    for (const charge of charges) charge.release();
    await Promise.all(waiting);
    expect(shared.usedBytes).toBe(0);
  });

  it('stops a stuck sink from reading, and lets its neighbour go on', async () => {
    const memory = new ByteBudget(2 ** 16);
    const { supervisor, sinks, stop } = await serve({ memory }, { memory });
    const [stuck, healthy] = sinks;
    stuck.table.block();
    const flood = ({ kafka }) => {
      for (let n = 0; n < 50; n++) kafka.feed([0, `k${n}`, { text: 'x'.repeat(10_000) }]);
    };
    flood(stuck);
    await until(() => memory.isFull);
    flood(healthy);
    await until(() => Object.keys(healthy.table.rows()).length === 50);
    expect(supervisor.statuses[0].pipeline.stats.records).toBeLessThan(8);
    await stop();
    await until(() => memory.usedBytes === 0);
  });
});
