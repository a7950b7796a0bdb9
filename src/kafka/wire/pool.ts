import { setMaxListeners } from 'node:events';
import { type Address, formatAddress } from '../../common/address.js';
import { type OutageWatcher, watched } from '../../common/waiting.js';
import type { KafkaSettings } from '../settings.js';
import { Connection } from './connection.js';
import type { Throttles } from './throttles.js';

/**
 * At most one connection to each broker. A broker serves a connection's requests one after another, so whoever
 * sends requests that it may hold (fetches, joins, writes) has a pool of its own.
 */
export class Pool {
  private readonly connections = new Map<string, Connection>();
  private readonly ending = new AbortController();

  constructor(
    private readonly settings: KafkaSettings,
    private readonly throttles: Throttles,
    private readonly onClose?: () => void,
  ) {
    setMaxListeners(0, this.closed);
  }

  get closed(): AbortSignal {
    return this.ending.signal;
  }

  async to(address: Address, watcher?: OutageWatcher): Promise<Connection> {
    this.closed.throwIfAborted();
    const name = formatAddress(address);
    let connection = this.connections.get(name);
    if (!connection || connection.closed) {
      this.connections.set(name, (connection = new Connection(address, this.settings, this.throttles)));
    }
    await watched(connection.opened, watcher, () => `Kafka broker ${name} to accept a connection`);
    return connection;
  }

  /** Ends what is under way. The pool stays usable. */
  disconnect(): void {
    for (const connection of this.connections.values()) connection.close();
    this.connections.clear();
  }

  close(): void {
    this.ending.abort(new Error('the Kafka client is closed'));
    this.disconnect();
    this.onClose?.();
  }
}
