import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { cached, exclusively } from '../../../src/local/cache.js';
import { findJdk, findMaven } from '../../../src/local/toolchain.js';
import { Workspace } from '../../../src/local/workspace.js';
import { ROOT } from '../../support/cli.js';
import { isRunning } from '../../support/processes.js';
import { tempDirectory } from '../../support/temp.js';
import { until } from '../../support/until.js';

const shell = (script: string) => ({ program: '/bin/sh', args: ['-c', script] });

describe('the toolchain', () => {
  const jdks = tempDirectory({
    '17/bin/javac': '',
    '17/release': 'JAVA_VERSION="17.0.9"',
    '25/bin/javac': '',
    '25/release': 'JAVA_VERSION="25"',
  });

  test('JDK 17 is chosen over the default', () => {
    expect(findJdk({ JAVA_HOME: join(jdks, '25') }, [jdks])).toBe(join(jdks, '17'));
  });

  test('what is missing is named with the way to install it', () => {
    expect(() => findJdk({ JAVA_HOME: join(jdks, '25') }, [])).toThrow(/apt install openjdk-17-jdk-headless/);
    expect(() => findMaven({ PATH: jdks })).toThrow(/apt install maven/);
  });
});

test('the cache builds an entry once, and keeps nothing of a failed build', async () => {
  vi.stubEnv('KAFKA_HBASE_CACHE', tempDirectory());
  const failing = cached('jars', 'recipe', async (draft) => {
    writeFileSync(join(draft, 'half'), '');
    throw new Error('cut off');
  });
  await expect(failing).rejects.toThrow('cut off');
  const build = vi.fn(async (draft) => writeFileSync(join(draft, 'whole'), ''));
  const entries = await Promise.all([cached('jars', 'recipe', build), cached('jars', 'recipe', build)]);
  vi.unstubAllEnvs();
  expect(build).toHaveBeenCalledOnce();
  expect(entries.map((entry) => readdirSync(entry))).toEqual([['whole'], ['whole']]);
});

describe('a lock', () => {
  afterEach(() => vi.unstubAllEnvs());

  test.each([
    ['has ended', () => `${spawnSync('true').pid}.${Date.now()}.x`],
    ['ran before the machine was restarted', () => `${process.pid}.0.x`],
  ])('whose holder %s passes to one waiter at a time', async (_, holder) => {
    vi.stubEnv('KAFKA_HBASE_CACHE', tempDirectory({ [`locks/jars/${holder()}`]: '' }));
    let inside = 0;
    const work = async () => {
      const together = ++inside;
      await readdir(ROOT);
      inside--;
      return together;
    };
    expect(await Promise.all([1, 2, 3, 4].map(() => exclusively('jars', work)))).toEqual([1, 1, 1, 1]);
  });

  test('can be waited for until a signal, which leaves it with its holder', async () => {
    const holder = `${process.pid}.${Date.now()}.x`;
    const cache = tempDirectory({ [`locks/jars/${holder}`]: '' });
    vi.stubEnv('KAFKA_HBASE_CACHE', cache);
    await expect(exclusively('jars', vi.fn(), AbortSignal.abort(new Error('enough')))).rejects.toThrow(
      'enough',
    );
    expect(readdirSync(join(cache, 'locks'), { recursive: true })).toEqual(['jars', `jars/${holder}`]);
  });
});

describe('a workspace', () => {
  test('quotes the log of a server that fails', async () => {
    const workspace = new Workspace();
    const starting = workspace.serve('broker', shell('echo port in use; exit 1'), /ready/);
    await expect(starting).rejects.toThrow('broker ended before it was ready. Its log ends:\nport in use');
    await workspace.close();
    expect(existsSync(workspace.directory)).toBe(false);
  });

  test('leaves no process or file when its owner is killed', async () => {
    const script = `
      const { Workspace } = await import(${JSON.stringify(join(ROOT, 'dist/local/workspace.js'))});
      const workspace = new Workspace();
      await workspace.serve('server', ${JSON.stringify(shell('sleep 600 & echo $$ $! ready; wait'))}, /ready/);
      console.log(workspace.logPath('server'));`;
    const owner = spawn(process.execPath, ['--input-type=module', '--eval', script]);
    const log = String(await once(owner.stdout, 'data')).trim();
    const pids = readFileSync(log, 'utf8').split(' ', 2).map(Number);
    expect(pids.map(isRunning)).toEqual([true, true]);
    owner.kill('SIGKILL');
    await until(() => !existsSync(log) && !pids.some(isRunning));
  });
});
