import { userInfo } from 'node:os';
import type { Duplex } from 'node:stream';
import { type Address, formatAddress } from '../../common/address.js';
import { lengthPrefixed } from '../../common/bytes.js';
import { ConfigError } from '../../common/errors.js';
import { onAbort, watched } from '../../common/waiting.js';
import { mapAddress } from '../address.js';
import type { HBaseSettings } from '../settings.js';
import type { HBaseObserver } from '../types.js';
import { type CallOptions, Connection, type Reply } from './connection.js';
import { ConnectionHeader } from './messages.js';
import type { Method, Service } from './proto.js';
import { openStream, type Security } from './secure.js';

// Servers shape their answers by the client's version. Every string is required.
const VERSION = {
  version: '2.6.0',
  url: '',
  revision: '',
  user: '',
  date: '',
  checksum: '',
  major: 2,
  minor: 6,
};

/** Makes single calls to servers by address, over connections that it opens as needed. */
export class Transport {
  /** How many connections have closed or failed. */
  disconnects = 0;
  private readonly current = new Map<string, Connection>();
  private readonly open = new Set<Connection>();
  private readonly closing = new AbortController();

  constructor(
    private readonly settings: HBaseSettings,
    private readonly security: () => Promise<Security & { master?: Security }>,
    private readonly observer: HBaseObserver = {},
  ) {}

  async call<Request, Response>(
    address: Address,
    method: Method<Request, Response>,
    request: Request,
    options: CallOptions,
  ): Promise<Reply<Response>> {
    this.closing.signal.throwIfAborted();
    const server = formatAddress(address);
    const began = performance.now();
    let failed = true;
    try {
      const connection = this.connection(address, method.service);
      const reply = await watched(connection.call(method, request, options), options.watcher, () => {
        const peer = `${method.service === 'MasterService' ? 'the HBase master' : 'region server'} ${server}`;
        const purpose = options.purpose?.() ?? `a ${method.name} call`;
        return connection.isOpen ? `${peer} to answer ${purpose}` : `a connection to ${peer}, for ${purpose}`;
      });
      failed = false;
      return reply;
    } finally {
      this.observer.call?.({
        server,
        method: method.name,
        seconds: (performance.now() - began) / 1000,
        failed,
      });
    }
  }

  /** Runs `work` with a signal that aborts after `connectTimeout`, or on closing. */
  async connecting<T>(
    work: (signal: AbortSignal) => Promise<T>,
    signal: AbortSignal = this.closed,
  ): Promise<T> {
    const { connectTimeout } = this.settings;
    const limit = new AbortController();
    const timer = setTimeout(
      () => limit.abort(new Error(`it did not answer within ${connectTimeout} ms`)),
      connectTimeout,
    );
    const unlisten = onAbort(signal, () => limit.abort(signal.reason));
    try {
      return await work(limit.signal);
    } finally {
      clearTimeout(timer);
      unlisten();
    }
  }

  get closed(): AbortSignal {
    return this.closing.signal;
  }

  close(): void {
    this.closing.abort(new ConfigError('the HBase connection has been closed'));
    for (const connection of [...this.open]) connection.close(() => this.closing.signal.reason);
  }

  private connection(address: Address, service: Service): Connection {
    const key = `${formatAddress(address)} ${service}`;
    const known = this.current.get(key);
    if (known?.usable) return known;
    const connection: Connection = new Connection(
      formatAddress(address),
      (closing) => this.connecting((signal) => this.greet(address, service, signal), closing),
      () => {
        this.disconnects++;
        this.open.delete(connection);
        if (this.current.get(key) === connection) this.current.delete(key);
      },
    );
    this.current.set(key, connection);
    this.open.add(connection);
    return connection;
  }

  private async greet(address: Address, service: Service, signal: AbortSignal): Promise<Duplex> {
    const { master, ...others } = await this.security();
    const security = (['MasterService', 'ClientMetaService'].includes(service) && master) || others;
    const stream = await openStream(address, security, signal, mapAddress(address, this.settings.addressMap));
    const user = security.kerberos ? undefined : { effectiveUser: this.settings.user ?? defaultUser() };
    const codec = 'org.apache.hadoop.hbase.codec.KeyValueCodec';
    stream.write(lengthPrefixed(ConnectionHeader.encode({ user, service, codec, version: VERSION })));
    return stream;
  }
}

export function defaultUser(): string {
  try {
    return process.env.HADOOP_USER_NAME || userInfo().username;
  } catch {
    // A container may run under a number that has no name.
    return 'kafka-hbase';
  }
}
