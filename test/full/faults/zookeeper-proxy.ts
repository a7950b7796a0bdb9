import { connect, createServer, type Socket } from 'node:net';
import type { Address } from '../../../src/common/address.js';
import { listenOnLoopback } from '../../support/listen.js';

/** Stands between one instance and ZooKeeper, so that the instance can be cut off while HBase is not. */
export class ZooKeeperProxy {
  readonly addressMap: Record<string, string> = {};
  private readonly sockets = new Set<Socket>();
  private readonly listener = createServer({ noDelay: true }, (client) => this.relay(client));
  private passing = true;

  private constructor(private readonly target: Address) {}

  static async start(target: Address): Promise<ZooKeeperProxy> {
    const proxy = new ZooKeeperProxy(target);
    proxy.addressMap[`${target.host}:${target.port}`] = `127.0.0.1:${await listenOnLoopback(proxy.listener)}`;
    return proxy;
  }

  /** Nothing passes any more, not even the end of a connection. */
  partition(): void {
    this.passing = false;
  }

  heal(): void {
    for (const socket of this.sockets) socket.destroy();
    this.passing = true;
  }

  close(): void {
    this.listener.close();
    this.heal();
  }

  private relay(client: Socket): void {
    const server = connect({ ...this.target, noDelay: true });
    for (const [from, to] of [
      [client, server],
      [server, client],
    ] as const) {
      this.sockets.add(from.on('error', () => undefined));
      from.on('data', (chunk) => this.passing && to.write(chunk));
      from.on('close', () => this.sockets.delete(from) && this.passing && to.end());
    }
  }
}
