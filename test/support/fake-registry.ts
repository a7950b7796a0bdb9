import { createServer, type IncomingMessage, type RequestListener } from 'node:http';
import { createServer as createHttpsServer, type ServerOptions } from 'node:https';
import { onTestFinished } from 'vitest';
import { listenOnLoopback } from './listen.js';

export interface Asked {
  method: string;
  url: string;
  headers: IncomingMessage['headers'];
  body: string;
}

/** A status and a body, or `drop` to end the connection, or `hang` never to answer. */
export type Reply = [number, object | string] | 'drop' | 'hang';

/**
 * A registry that answers from `routes`, by `METHOD /path`, and otherwise as Confluent's does for an unknown
 * schema. `intercept` sees each request first. It ends with the test.
 */
export async function fakeRegistry(routes: Record<string, Reply> = {}, tls?: ServerOptions) {
  const fake = {
    url: '',
    routes,
    asked: [] as Asked[],
    intercept: undefined as ((asked: Asked) => Reply | undefined) | undefined,
  };
  const answer: RequestListener = async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    const asked = { method: request.method!, url: request.url!, headers: request.headers, body };
    fake.asked.push(asked);
    const reply = fake.intercept?.(asked) ??
      routes[`${asked.method} ${asked.url}`] ?? [404, { error_code: 40403, message: 'Schema not found' }];
    if (reply === 'drop') request.socket.destroy();
    if (typeof reply === 'string') return;
    response.writeHead(reply[0]).end(typeof reply[1] === 'string' ? reply[1] : JSON.stringify(reply[1]));
  };
  const server = tls ? createHttpsServer(tls, answer) : createServer(answer);
  const port = await listenOnLoopback(server);
  onTestFinished(() => void server.close().closeAllConnections());
  fake.url = `${tls ? 'https' : 'http'}://127.0.0.1:${port}`;
  return fake;
}

/** Confluent's classic framing. */
export function framed(id: number, ...payload: (Uint8Array | number[])[]): Buffer {
  const prefix = Buffer.alloc(5);
  prefix.writeInt32BE(id, 1);
  return Buffer.concat([prefix, ...payload.map((part) => Buffer.from(part))]);
}
