import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { formatAddress } from '../common/address.js';
import { messageOf, SetupError } from '../common/errors.js';
import type { Logger } from '../common/logger.js';
import type { HttpSettings } from '../config/schema.js';

export interface Reply {
  status?: number;
  /** Default: plain text. */
  type?: string;
  body: string;
}

export type Routes = Record<string, () => Reply | Promise<Reply>>;

const HEADERS = {
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'",
};

/** A read-only server of fixed paths. */
export class HttpServer {
  private readonly server: Server;

  constructor(
    private readonly routes: Routes,
    private readonly log: Logger,
  ) {
    this.server = createServer({ requestTimeout: 10_000 }, (request, response) => {
      void this.answer(request).then(({ status = 200, type = 'text/plain; charset=utf-8', body }) => {
        const length = Buffer.byteLength(body);
        response.writeHead(status, {
          ...HEADERS,
          allow: 'GET, HEAD',
          'content-type': type,
          'content-length': length,
        });
        response.end(body);
      });
    });
    this.server.maxConnections = 256;
  }

  /** Resolves to the server's URL. */
  async listen({ host, port }: HttpSettings): Promise<string> {
    try {
      await once(this.server.listen(port, host), 'listening');
    } catch (error) {
      const taken = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
      const why = taken
        ? 'the port is in use; change http.port'
        : `${messageOf(error)}; check http.host and http.port`;
      throw new SetupError(`cannot listen on ${formatAddress({ host, port })}: ${why}`, { cause: error });
    }
    this.server.on('error', (error) => this.log.warn({ cause: error.message }, 'cannot accept a connection'));
    return `http://${formatAddress({ host, port: (this.server.address() as AddressInfo).port })}`;
  }

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.server.close(resolve));
    this.server.closeAllConnections();
    await closed;
  }

  private async answer({ method, url = '' }: IncomingMessage): Promise<Reply> {
    const [path = ''] = url.split('?', 1);
    if (method !== 'GET' && method !== 'HEAD') return { status: 405, body: 'this server is read-only\n' };
    if (!Object.hasOwn(this.routes, path)) return { status: 404, body: 'not found\n' };
    try {
      return await this.routes[path]!();
    } catch (error) {
      this.log.error({ path, cause: messageOf(error) }, 'cannot answer a request');
      return { status: 500, body: 'failed; see the log\n' };
    }
  }
}
