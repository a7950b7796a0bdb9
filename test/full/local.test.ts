import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { runCli, startCli } from '../support/cli.js';
import { commandsOf } from '../support/manual.js';
import { commandsWith } from '../support/processes.js';
import { tempDirectory } from '../support/temp.js';
import { unique } from '../support/unique.js';
import { until } from '../support/until.js';

/** Servers keep their data under TMPDIR and name it on their command lines, which gives away any left over. */
function sandbox() {
  const [temp, cwd] = [tempDirectory(), tempDirectory()];
  return { cwd, env: { TMPDIR: temp }, leftovers: () => [...readdirSync(temp), ...commandsWith(temp)] };
}

describe('demo', () => {
  test('shows rows, their spread and a change coming out, and leaves nothing behind', async () => {
    const { leftovers, ...options } = sandbox();
    const { code, stdout, stderr } = await runCli(['demo'], options);
    expect(code, stdout + stderr).toBe(0);
    expect(stdout).toMatch(/evt-00000001 +view +DE +2 +5.36/);
    const counts = [...stdout.matchAll(/region +\d+ +█+ +([\d,]+)/g)].map(([, n]) =>
      Number(n!.replace(',', '')),
    );
    expect(counts).toHaveLength(16);
    expect(counts.reduce((sum, count) => sum + count)).toBe(20_000);
    expect(stdout).toMatch(/{"id":"evt-00000001".*"kind":"view".*"note":"changed in HBase"/);
    expect(leftovers()).toEqual([]);
  });

  test('with --stay serves the status page until Ctrl-C', async () => {
    const { leftovers, ...options } = sandbox();
    const demo = startCli(['demo', '--stay', '--events', '100'], options);
    await until(() => demo.stdout.includes('Ctrl-C') || demo.child.exitCode !== null, { timeoutMs: 300_000 });
    const [url] = /http:\S+/.exec(demo.stdout) ?? expect.unreachable(demo.stderr);
    expect(await (await fetch(url)).text()).toContain('<title>');
    expect((await demo.stop('SIGINT')).code).toBe(130);
    expect(leftovers()).toEqual([]);
  });
});

test.each([
  ['demo', 'SIGINT'],
  ['demo', 'SIGKILL'],
  ['local up --name interrupted', 'SIGINT'],
  ['local up --name interrupted', 'SIGKILL'],
] as const)('%s leaves nothing behind after %s while the servers start', async (command, signal) => {
  const { leftovers, ...options } = sandbox();
  const cli = startCli(command.split(' '), options);
  await until(() => leftovers().some((left) => left.includes('HMaster')));
  await cli.stop(signal);
  if (signal === 'SIGKILL') await until(() => leftovers().length === 0);
  expect(leftovers()).toEqual([]);
});

describe('local', () => {
  test('up gives servers and a configuration for them, and down removes the servers, as the manual shows', async () => {
    const { leftovers, ...options } = sandbox();
    const name = unique();
    const local = (...args: string[]) => runCli(['local', ...args, '--name', name], options);
    onTestFinished(async () => void (await local('down')));

    expect(commandsOf('docs/development.md')).toEqual([['local', 'up'], ['check'], ['local', 'down']]);
    expect(await local('up')).toMatchObject({ code: 0, stdout: expect.stringContaining('servers are up') });
    expect(await runCli(['check'], options)).toMatchObject({ code: 0 });
    expect(await runCli(['table', 'list'], options)).toMatchObject({ code: 0 });

    const config = join(options.cwd, 'kafka-hbase.yaml');
    writeFileSync(config, '# mine');
    expect((await local('up')).stdout).toMatch(/up already[^]*list it under "include"/);
    expect(readFileSync(config, 'utf8')).toBe('# mine');
    expect(await local('up', '--schema-registry')).toMatchObject({ code: 2 });

    expect((await local('down')).stdout).toContain('are stopped');
    expect(leftovers()).toEqual([]);
    expect(await local('down')).toMatchObject({ code: 0, stdout: 'No servers were running.\n' });
  });

  test('up says what to install when Maven is missing', async () => {
    const { leftovers, cwd, env } = sandbox();
    const bare = { ...env, PATH: tempDirectory(), KAFKA_HBASE_CACHE: tempDirectory() };
    const { code, stderr } = await runCli(['local', 'up'], { cwd, env: bare });
    expect([code, stderr]).toEqual([1, expect.stringContaining('apt install maven')]);
    expect(existsSync(join(cwd, 'kafka-hbase.yaml'))).toBe(false);
    expect(leftovers()).toEqual([]);
  });

  test("up does not overwrite a file that is the user's own", async () => {
    const cwd = tempDirectory({ 'kafka-hbase.local.yaml': 'http: {}' });
    const { code, stderr } = await runCli(['local', 'up'], { cwd });
    expect([code, stderr]).toEqual([2, expect.stringContaining('was not written by "local up"')]);
  });
});
