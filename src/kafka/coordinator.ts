import type { OutageWatcher } from '../common/waiting.js';
import type { Cluster } from './cluster.js';
import { check, isCoordinatorTrouble } from './wire/codes.js';
import type { Connection } from './wire/connection.js';
import type { ApiName, Request, Response } from './wire/messages.js';
import type { Pool } from './wire/pool.js';

const KEY_TYPES = { group: 0, transaction: 1 };

/** The way to the broker that runs a group or a transaction, found again whenever it moves or fails. */
export class Coordinator {
  private connection: Connection | undefined;

  constructor(
    private readonly cluster: Cluster,
    readonly pool: Pool,
    private readonly kind: keyof typeof KEY_TYPES,
    readonly id: string,
  ) {}

  async connect(watcher?: OutageWatcher): Promise<Connection> {
    if (this.connection?.closed === false) return this.connection;
    const broker = await this.cluster.anyBroker(watcher);
    const request = { key: this.id, keyType: KEY_TYPES[this.kind] };
    const { errorCode, host, port } = await broker.call('FindCoordinator', request, { watcher });
    check(errorCode, `find the coordinator of ${this.kind} ${this.id}`);
    return (this.connection = await this.pool.to({ host, port }, watcher));
  }

  async call<Name extends ApiName>(
    name: Name,
    request: Request<Name>,
    watcher?: OutageWatcher,
  ): Promise<Response<Name>> {
    return (await this.connect(watcher)).call(name, request, { watcher });
  }

  /** `doing` is a verb, such as "join" or "commit offsets of". */
  check(code: number, doing: string): void {
    if (isCoordinatorTrouble(code)) this.connection = undefined;
    check(code, `${doing} ${this.kind} ${this.id}`);
  }
}
