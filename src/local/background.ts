import { fork } from 'node:child_process';
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { SetupError } from '../common/errors.js';
import { onAbort } from '../common/waiting.js';
import { cacheDirectory, exclusively } from './cache.js';
import type { ServerAddresses, ServerOptions } from './types.js';

// Servers that outlive the command belong to a keeper process. It is found by its socket, which unlike a
// process id cannot come to mean something else.

export interface KeeperOrders {
  socket: string;
  docker: boolean;
  options: ServerOptions;
}

export type KeeperNews = { progress: string } | { failure: string } | { addresses: ServerAddresses };

/** Answered with the addresses; `stop` only once the servers are gone. */
export type KeeperRequest = 'addresses' | 'stop';

const socketOf = (name: string): string => join(cacheDirectory(), `local-${name}.sock`);

/** Starts the servers called `name`, unless they run already. */
export function startInBackground(
  name: string,
  { onProgress, signal, docker = false, ...options }: ServerOptions & { docker?: boolean },
): Promise<{ addresses: ServerAddresses; started: boolean }> {
  const start = async (): Promise<{ addresses: ServerAddresses; started: boolean }> => {
    const running = await ask(name, 'addresses');
    if (running) return { addresses: running, started: false };

    const keeper = fork(new URL('keeper.js', import.meta.url), {
      detached: true,
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    });
    const unlisten = signal && onAbort(signal, () => keeper.kill());
    let failure = 'the process that keeps the servers ended';
    const addresses = await new Promise<ServerAddresses>((resolve, reject) => {
      keeper.on('error', reject).on('close', () => reject(new SetupError(failure)));
      keeper.on('message', (news: KeeperNews) => {
        if ('progress' in news) onProgress?.(news.progress);
        else if ('failure' in news) failure = news.failure;
        else resolve(news.addresses);
      });
      keeper.send({ socket: socketOf(name), docker, options } satisfies KeeperOrders);
    }).finally(unlisten);
    keeper.disconnect();
    keeper.unref();
    return { addresses, started: true };
  };
  return exclusively(`local-${name}`, start, signal);
}

/** Ends the servers called `name`, and tells whether there were any. */
export function stopInBackground(name: string, signal?: AbortSignal): Promise<boolean> {
  return exclusively(`local-${name}`, async () => (await ask(name, 'stop')) !== undefined, signal);
}

async function ask(name: string, request: KeeperRequest): Promise<ServerAddresses | undefined> {
  const socket: Socket = connect(socketOf(name));
  try {
    await once(socket, 'connect');
  } catch (error) {
    if (['ENOENT', 'ECONNREFUSED'].includes((error as NodeJS.ErrnoException).code ?? '')) return undefined;
    throw error;
  }
  socket.write(request);
  return JSON.parse(await text(socket)) as ServerAddresses;
}
