import { createHash, randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { homedir, uptime } from 'node:os';
import { join } from 'node:path';
import { sleep } from '../common/waiting.js';

export function cacheDirectory(): string {
  const { KAFKA_HBASE_CACHE, XDG_CACHE_HOME } = process.env;
  return KAFKA_HBASE_CACHE || join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'kafka-hbase');
}

/**
 * The directory that `build` fills from `recipe`, built once per user. It appears whole or not at all,
 * and callers that want it at the same time, in any process, wait for one of them to build it.
 */
export async function cached(
  name: string,
  recipe: string,
  build: (directory: string) => Promise<void>,
  signal?: AbortSignal,
): Promise<string> {
  const entry = `${name}-${createHash('sha256').update(recipe).digest('hex').slice(0, 12)}`;
  const directory = join(cacheDirectory(), entry);
  if (existsSync(directory)) return directory;
  const buildOnce = async (): Promise<void> => {
    if (existsSync(directory)) return;
    const draft = `${directory}.draft`;
    await rm(draft, { recursive: true, force: true });
    await mkdir(draft);
    await build(draft);
    await rename(draft, directory);
  };
  await exclusively(entry, buildOnce, signal);
  return directory;
}

/**
 * Runs `work` under a lock that all of the user's processes share. A dead holder's lock is taken over.
 * proper-lockfile goes by a heartbeat instead, so a holder that is suspended would lose its lock while its Maven
 * writes on; and there, two waiters can both take over.
 */
export async function exclusively<T>(name: string, work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
  // The lock is a directory with one file, named after its holder. Only an empty one can be renamed over.
  const lock = join(cacheDirectory(), 'locks', name);
  const holder = `${process.pid}.${Date.now()}.${randomUUID()}`;
  const claim = `${lock}.${holder}`;
  await mkdir(claim, { recursive: true });
  try {
    await writeFile(join(claim, holder), '');
    while (!(await renamed(claim, lock))) {
      const [other] = await readdir(lock);
      if (other !== undefined && !isAlive(other)) await rm(join(lock, other), { force: true });
      else await sleep(100, signal);
    }
    return await work();
  } finally {
    await rm(claim, { recursive: true, force: true });
    await rm(join(lock, holder), { force: true });
  }
}

async function renamed(from: string, to: string): Promise<boolean> {
  try {
    await rename(from, to);
    return true;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOTEMPTY' || code === 'EEXIST') return false;
    throw error;
  }
}

/** After a restart of the machine, its process id may be another's. */
function isAlive(holder: string): boolean {
  const [pid, sinceMs] = holder.split('.').map(Number);
  try {
    return sinceMs! > Date.now() - uptime() * 1000 && process.kill(pid!, 0);
  } catch {
    return false;
  }
}
