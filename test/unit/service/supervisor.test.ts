import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { ConfigError, HaltError, OutageError, SetupError } from '../../../src/common/errors.js';
import { silentLogger } from '../../../src/common/logger.js';
import { LAST_COMMIT_MS } from '../../../src/pipeline/lifecycle.js';
import { Supervisor } from '../../../src/service/supervisor.js';
import { fakePipeline } from '../../support/fake-pipeline.js';
import { aborted, never } from '../../support/until.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const fail = (error) => () => Promise.reject(error);

async function start(pipelines, options = {}) {
  const stop = new AbortController();
  const supervisor = new Supervisor(pipelines, {
    stop: stop.signal,
    drainTimeoutMs: 1000,
    log: silentLogger,
    ...options,
  });
  const outcome = supervisor.run().then(
    () => 'done',
    (error) => error,
  );
  await vi.advanceTimersByTimeAsync(0);
  const states = () => supervisor.statuses.map(({ state }) => state);
  return { supervisor, outcome, states, stop: () => stop.abort() };
}

it('drains on a stop, and leaves no timer', async () => {
  const { supervisor, outcome, states, stop } = await start([fakePipeline('a')]);
  expect(supervisor.ready).toBe(true);
  stop();
  expect([states(), supervisor.ready]).toEqual([['draining'], false]);
  expect(await outcome).toBe('done');
  expect(vi.getTimerCount()).toBe(0);
});

it('starts nothing unless all can start, and lists every obstacle', async () => {
  const run = vi.fn();
  const { outcome } = await start([
    fakePipeline('a', { prepare: fail(new SetupError('no table')) }),
    fakePipeline('b', { run }),
    fakePipeline('c', { prepare: fail(new SetupError('no topic')) }),
  ]);
  expect(await outcome).toEqual(new HaltError('sink a: no table\n  sink c: no topic'));
  expect(run).not.toHaveBeenCalled();
});

it('starts a chain of pipelines, each of which needs what the one before creates', async () => {
  const created = new Set(['topic 1']);
  const link = (needs, creates) =>
    fakePipeline(creates, {
      async prepare() {
        if (!created.has(needs)) throw new SetupError(`no ${needs}`);
        await Promise.resolve();
        created.add(creates);
      },
    });
  const { states } = await start([
    link('topic 1', 'table 1'),
    link('table 1', 'topic 2'),
    link('topic 2', 'table 2'),
  ]);
  expect(states()).toEqual(['running', 'running', 'running']);
});

it('waits for a cluster that is down at start', async () => {
  const prepare = vi.fn().mockRejectedValueOnce(new OutageError('down')).mockResolvedValue(undefined);
  const { states } = await start([fakePipeline('a', { prepare })]);
  await vi.waitFor(() => expect(states()).toEqual(['running']), 30_000);
  expect(prepare).toHaveBeenCalledTimes(2);
});

it('also waits for it when another pipeline misses what the waiting one will create', async () => {
  let created = false;
  const source = fakePipeline('source', {
    dependencies: { needs: [], creates: ['topic x'] },
    prepare: vi
      .fn(async () => void (created = true))
      .mockRejectedValueOnce(new OutageError('down'))
      .mockRejectedValueOnce(new OutageError('down')),
  });
  const sinkOf = (topic) =>
    fakePipeline('sink', {
      dependencies: { needs: [`topic ${topic}`], creates: [] },
      prepare: async () => (created && topic === 'x') || Promise.reject(new SetupError(`no topic ${topic}`)),
    });
  const { states } = await start([sinkOf('x'), source]);
  await vi.waitFor(() => expect(states()).toEqual(['running', 'running']), 30_000);

  const { outcome } = await start([
    sinkOf('misspelt'),
    { ...source, prepare: fail(new OutageError('down')) },
  ]);
  await vi.advanceTimersByTimeAsync(100);
  expect((await outcome).message).toContain('no topic misspelt');
});

it('does not wait for it under untilCaughtUp, or when the start has failed anyway', async () => {
  const down = () => fakePipeline('a', { prepare: fail(new OutageError('down')) });
  expect((await (await start([down()], { untilCaughtUp: true })).outcome).message).toBe('sink a: down');
  const { outcome } = await start([down(), fakePipeline('b', { prepare: fail(new SetupError('no table')) })]);
  expect((await outcome).message).toBe('sink b: no table\n  sink a: down');
});

it('keeps a wrong configuration a ConfigError', async () => {
  const { outcome } = await start([fakePipeline('a', { prepare: fail(new ConfigError('no key')) })]);
  expect(await outcome).toBeInstanceOf(ConfigError);
});

it('stops cleanly while it is still starting', async () => {
  const { outcome, states, stop } = await start([fakePipeline('a', { prepare: never })]);
  expect(states()).toEqual(['starting']);
  stop();
  expect(await outcome).toBe('done');
});

it('runs on beside a failed pipeline, and shows it', async () => {
  const bad = fakePipeline('bad', { run: fail(new HaltError('offset 7')) });
  const { supervisor, outcome, states, stop } = await start([bad, fakePipeline('good')]);
  expect([states(), supervisor.ready]).toEqual([['failed', 'running'], false]);
  expect(bad.health.incidents).toMatchObject([{ message: 'offset 7' }]);
  stop();
  expect(await outcome).toBe('done');
});

it('fails when no pipeline is left', async () => {
  const { outcome } = await start([
    fakePipeline('bad', { run: fail(new HaltError('offset 7')) }),
    fakePipeline('done', { run: async () => undefined }),
  ]);
  expect((await outcome).message).toBe('sink bad stopped: offset 7');
});

it('does not excuse a failure under untilCaughtUp, or one during the drain', async () => {
  const early = fakePipeline('early', { run: fail(new HaltError('x')) });
  const late = fakePipeline('late', { run: ({ drain }) => aborted(drain).then(fail(new HaltError('y'))) });
  const { outcome, stop } = await start([early, late], { untilCaughtUp: true });
  stop();
  expect((await outcome).message).toBe('sink early stopped: x\n  sink late stopped: y');
});

it('is not ready during an outage that lasts', async () => {
  const pipeline = fakePipeline('a');
  const { supervisor, states } = await start([pipeline]);
  pipeline.health.failing(pipeline, new OutageError('rs1 is down'));
  expect(states()).toEqual(['running']);
  await vi.advanceTimersByTimeAsync(2000);
  expect(supervisor.statuses).toMatchObject([{ state: 'waiting', cause: 'rs1 is down' }]);
  expect(supervisor.ready).toBe(false);
  pipeline.health.settled(pipeline);
  expect(supervisor.ready).toBe(true);
});

it.each([
  ['gives up when asked', ({ abandon }) => aborted(abandon), 1000],
  ['never returns', never, 1000 + LAST_COMMIT_MS],
])('fails past drainTimeout with a pipeline that %s', async (_, run, afterMs) => {
  const { outcome, stop } = await start([fakePipeline('slow', { run })]);
  stop();
  await vi.advanceTimersByTimeAsync(afterMs - 1);
  expect(await Promise.race([outcome, Promise.resolve('pending')])).toBe('pending');
  await vi.advanceTimersByTimeAsync(1);
  expect((await outcome).message).toContain('could not drain within drainTimeout (1 s)');
});
