import { createHash } from 'node:crypto';
import { once } from 'node:events';
import zookeeper from 'node-zookeeper-client';
import { type Address, formatAddress } from '../../common/address.js';
import { ConfigError, messageOf, OutageError, SetupError } from '../../common/errors.js';
import { abortable, onAbort, type RetryOptions, sleep, waitOut } from '../../common/waiting.js';
import { mapAddress, type Quorum } from '../address.js';

// Region servers find a peer as they would another cluster, in ZooKeeper under its parent znode:
//   hbaseid                   a UUID, as text
//   rs/<host>,<port>,<start>  an ephemeral node for each listener
// They pass over two more, which are ours:
//   owner-v1                  the source that the edits are for, as text
//   reopening                 is there until every region knows that replication is on

const OWNER = '/owner-v1';
const REOPENING = '/reopening';

/** How long a killed listener is still offered edits. */
const SESSION_TIMEOUT_MS = 10_000;
const ANSWER_WITHIN_MS = 5_000;
const PROBE_EVERY_MS = 3_000;

const { Exception, CreateMode } = zookeeper;

type Done<T> = (error: Error | zookeeper.Exception | null, result?: T) => void;

/** The znodes that make our listeners look like a cluster. */
export class PeerDirectory {
  /** `quorum` is as the region servers reach it. Only our own connections follow `addressMap`. */
  constructor(
    private readonly quorum: Quorum,
    private readonly addressMap?: Readonly<Record<string, string>>,
  ) {}

  /** As HBase writes one: `zk1,zk2:2181:/parent`, where a host may have a port of its own. */
  get clusterKey(): string {
    const { servers, parent } = this.quorum;
    const { port } = servers[0]!;
    const samePort = servers.every((server) => server.port === port);
    return `${servers.map((server) => (samePort ? server.host : formatAddress(server))).join()}:${port}:${parent}`;
  }

  create(retry?: RetryOptions): Promise<void> {
    return this.briefly((session) => this.createIn(session), retry);
  }

  exists(retry?: RetryOptions): Promise<boolean> {
    return this.has('/hbaseid', retry);
  }

  /** The source that the edits are for, if one has claimed them. */
  owner(retry?: RetryOptions): Promise<string | undefined> {
    return this.briefly((session) => this.ownerIn(session), retry);
  }

  /** Makes `owner` the owner, unless there is one. Returns the one that there is then. */
  claim(owner: string, retry?: RetryOptions): Promise<string> {
    return this.briefly(async (session) => {
      await this.add(session, OWNER, owner);
      const found = await this.ownerIn(session);
      if (found === undefined) throw new OutageError('the replication peer is being removed');
      return found;
    }, retry);
  }

  isReopening(retry?: RetryOptions): Promise<boolean> {
    return this.has(REOPENING, retry);
  }

  /** The mark stays if `work` fails, or if the process dies. */
  async whileReopening(work: () => Promise<void>, retry?: RetryOptions): Promise<void> {
    await this.briefly((session) => this.add(session, REOPENING, new Date().toISOString()), retry);
    await work();
    await this.briefly((session) => this.drop(session, REOPENING), retry);
  }

  /** The listeners that are registered now, as `host:port`. */
  async listeners(retry?: RetryOptions): Promise<string[]> {
    const names = await this.briefly((session) => this.registrations(session), retry);
    return names.map((name) => name.split(',').slice(0, 2).join(':')).sort();
  }

  /** Only the znodes that we make, and their parent if that leaves it empty. */
  remove(retry?: RetryOptions): Promise<void> {
    return this.briefly(async (session) => {
      const registered = (await this.registrations(session)).map((name) => `/rs/${name}`);
      for (const child of [...registered, '/rs', '/hbaseid', REOPENING, OWNER])
        await this.drop(session, child);
      // An administrator may have made it for us, where we may not remove it.
      await this.drop(session, '', Exception.NO_AUTH);
    }, retry);
  }

  /** Offers a listener to the region servers until the signal aborts, again after each lost session. */
  async advertise({ host, port }: Address, retry: RetryOptions & { signal: AbortSignal }): Promise<never> {
    for (;;) {
      const session = await waitOut(
        () =>
          this.open(retry.signal, async (session) => {
            await this.createIn(session);
            const path = `${this.quorum.parent}/rs/${host},${port},${Date.now()}`;
            await session.call((done) => session.client.create(path, CreateMode.EPHEMERAL, done));
            return session;
          }),
        retry,
      );
      // The library can take up an old session again, but a new one is right whatever became of it.
      const lost = Promise.race([session.interrupted, session.unanswered(this.quorum.parent)]);
      await abortable(lost, retry.signal).finally(() => session.close());
    }
  }

  private async ownerIn(session: Session): Promise<string | undefined> {
    const path = this.quorum.parent + OWNER;
    const owner = await session.call<Buffer>(
      (done) => session.client.getData(path, done),
      [Exception.NO_NODE],
    );
    return owner?.toString();
  }

  private async createIn(session: Session): Promise<void> {
    const { parent } = this.quorum;
    await session.ensure(`${parent}/rs`);
    // It must differ from the cluster's own id and stay the same, or HBase would take us for a loop.
    const id = createHash('sha256')
      .update(parent)
      .digest('hex')
      .replace(/^(.{8})(.{4})(.{4})(.{4})(.{12}).*/, '$1-$2-$3-$4-$5');
    await this.add(session, '/hbaseid', id);
  }

  private has(child: string, retry: RetryOptions | undefined): Promise<boolean> {
    return this.briefly((session) => session.has(this.quorum.parent + child), retry);
  }

  /** Leaves one that is there as it is. */
  private async add(session: Session, child: string, text: string): Promise<void> {
    const { parent } = this.quorum;
    const { client } = session;
    await session.ensure(parent);
    await session.call(
      (done) => client.create(parent + child, Buffer.from(text), done),
      [Exception.NODE_EXISTS],
    );
  }

  private async drop(session: Session, child: string, ...harmless: number[]): Promise<void> {
    const path = this.quorum.parent + child;
    await session.call(
      (done) => session.client.remove(path, -1, done),
      [Exception.NO_NODE, Exception.NOT_EMPTY, ...harmless],
    );
  }

  private async registrations(session: Session): Promise<string[]> {
    const path = `${this.quorum.parent}/rs`;
    return (
      (await session.call<string[]>((done) => session.client.getChildren(path, done), [Exception.NO_NODE])) ??
      []
    );
  }

  private briefly<T>(work: (session: Session) => Promise<T>, retry: RetryOptions = {}): Promise<T> {
    return waitOut(
      () => this.open(retry.signal, (session) => work(session).finally(() => session.close())),
      retry,
    );
  }

  /** Closes the session only if `work` fails. */
  private async open<T>(signal: AbortSignal | undefined, work: (session: Session) => Promise<T>): Promise<T> {
    const servers = this.quorum.servers.map((server) => mapAddress(server, this.addressMap));
    const session = new Session({ ...this.quorum, servers });
    try {
      return await abortable(
        session.connect().then(() => work(session)),
        signal,
      );
    } catch (error) {
      session.close();
      throw error;
    }
  }
}

/** The library waits for ever, and says nothing of why. This adds deadlines and our errors. */
class Session {
  readonly client: zookeeper.Client;
  readonly interrupted: Promise<unknown>;
  private readonly place: string;
  private readonly closing = new AbortController();

  constructor({ servers, parent }: Quorum) {
    const hosts = servers.map(formatAddress).join();
    this.place = `${parent} in ZooKeeper at ${hosts}`;
    // The library splits an address at its first colon, and a bad port would then crash the process.
    if (servers.some(({ host }) => host.includes(':')))
      throw new ConfigError(`cannot use ${this.place}: name its servers by host name, not by IPv6 address`);
    this.client = zookeeper.createClient(hosts, { sessionTimeout: SESSION_TIMEOUT_MS, retries: 0 });
    this.interrupted = Promise.race(['disconnected', 'expired'].map((event) => once(this.client, event)));
  }

  async connect(): Promise<void> {
    await this.call((done) => this.client.once('connected', () => done(null)).connect());
  }

  /** Resolves when asking for `path` fails. The library sends pings, but never misses their answers. */
  async unanswered(path: string): Promise<void> {
    try {
      for (;;) {
        await sleep(PROBE_EVERY_MS, this.closing.signal);
        await this.has(path);
      }
    } catch {
      // The next session says what is wrong.
    }
  }

  /** Not `mkdirp`, which creates every ancestor: ZooKeeper refuses that under a locked root, even if they exist. */
  async ensure(path: string): Promise<void> {
    if (path === '' || (await this.has(path))) return;
    await this.ensure(path.slice(0, path.lastIndexOf('/')));
    await this.call((done) => this.client.create(path, done), [Exception.NODE_EXISTS]);
  }

  async has(path: string): Promise<boolean> {
    return Boolean(await this.call<zookeeper.Stat>((done) => this.client.exists(path, done)));
  }

  /** Yields nothing for a `harmless` error. */
  call<T>(start: (done: Done<T>) => void, harmless: readonly number[] = []): Promise<T | undefined> {
    return new Promise((resolve, reject) => {
      const unreachable = (why: string): void =>
        reject(new OutageError(`cannot reach ${this.place}: ${why}`));
      const unlisten = onAbort(AbortSignal.timeout(ANSWER_WITHIN_MS), () => unreachable('no answer'));
      start((error, result) => {
        unlisten();
        const code = (error as zookeeper.Exception | null)?.code;
        if (!error || harmless.includes(code!)) resolve(result);
        else if (code !== Exception.NO_AUTH) unreachable(messageOf(error));
        else
          reject(
            new SetupError(
              `we may not write ${this.place}; open it to us, or set peer.zookeeper to a place that is`,
            ),
          );
      });
    });
  }

  close(): void {
    this.closing.abort();
    this.client.close();
  }
}
