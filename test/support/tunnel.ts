import { connect, createServer, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';
import { listenOnLoopback } from './listen.js';

/** Forwards a loopback port to one of the test's servers, and keeps what passes. Ends with the test. */
export async function tunnelTo(server: string) {
  const sockets = new Set<Socket>();
  const seen: Buffer[] = [];
  const listener = createServer((near) => {
    const far = connect(Number(server.split(':')[1]), '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ] as const) {
      sockets.add(from);
      from.on('data', (chunk) => seen.push(chunk)).pipe(to);
      from.on('error', () => undefined).on('close', () => sockets.delete(from) && to.destroy());
    }
  });
  const port = await listenOnLoopback(listener);
  /** Breaks every connection, and tells whether there were any. */
  const cut = () => [...sockets].map((socket) => socket.destroy()).length > 0;
  onTestFinished(() => void (listener.close() && cut()));
  return {
    addressMap: { [server]: `127.0.0.1:${port}` },
    traffic: () => Buffer.concat(seen),
    cut,
  };
}
