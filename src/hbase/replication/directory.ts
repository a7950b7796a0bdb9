import { createHash } from 'node:crypto';
import { type Address, formatAddress } from '../../common/address.js';
import { OutageError, SetupError } from '../../common/errors.js';
import { type RetryOptions, sleep, waitOut, watched } from '../../common/waiting.js';
import { mapAddress, type Quorum } from '../address.js';
import { ErrorCode, requests } from '../zookeeper/messages.js';
import { ZooKeeperRefusal, ZooKeeperSession } from '../zookeeper/session.js';

// Region servers find a peer as they would another cluster, in ZooKeeper under its parent znode:
//   hbaseid                   a UUID, as text
//   rs/<host>,<port>,<start>  an ephemeral node for each listener
// They ignore two more, which are ours:
//   owner-v1                  the source that the edits are for, as text
//   reopening                 is there until every region knows that replication is on

const OWNER = '/owner-v1';
const REOPENING = '/reopening';

const ANSWER_WITHIN_MS = 5_000;
/** Keeps a server that drops every session from being flooded with new ones. */
const REGISTER_AGAIN_AFTER_MS = 100;

/** The znodes that make our listeners look like a cluster. */
export class PeerDirectory {
  /** The server that answered last is asked first. */
  private preferred = 0;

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
    return this.inSession((session) => this.createIn(session), retry);
  }

  exists(retry?: RetryOptions): Promise<boolean> {
    return this.has('/hbaseid', retry);
  }

  /** The source that the edits are for, if one has claimed them. */
  owner(retry?: RetryOptions): Promise<string | undefined> {
    return this.inSession((session) => this.ownerIn(session), retry);
  }

  /** Makes `owner` the owner, unless there is one. Returns the one that there is then. */
  claim(owner: string, retry?: RetryOptions): Promise<string> {
    return this.inSession(async (session) => {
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
    await this.inSession((session) => this.add(session, REOPENING, new Date().toISOString()), retry);
    await work();
    await this.inSession((session) => this.drop(session, REOPENING), retry);
  }

  /** The listeners that are registered now, as `host:port`. */
  async listeners(retry?: RetryOptions): Promise<string[]> {
    const names = await this.inSession((session) => this.registrations(session), retry);
    // A listener that has lost a session is there twice until that session expires.
    return [...new Set(names.map((name) => name.split(',').slice(0, 2).join(':')))].sort();
  }

  /** Only the znodes that we make, and their parent if that leaves it empty. */
  remove(retry?: RetryOptions): Promise<void> {
    return this.inSession(async (session) => {
      const registered = (await this.registrations(session)).map((name) => `/rs/${name}`);
      for (const child of [...registered, '/rs', '/hbaseid', REOPENING, OWNER])
        await this.drop(session, child);
      // An administrator may have made it for us, where we may not remove it.
      await this.drop(session, '', ErrorCode.noAuth);
    }, retry);
  }

  /** Offers a listener to the region servers until the signal aborts, again after each lost session. */
  async advertise({ host, port }: Address, retry: RetryOptions & { signal: AbortSignal }): Promise<never> {
    const register = async (session: ZooKeeperSession): Promise<ZooKeeperSession> => {
      await this.createIn(session);
      const path = `${this.quorum.parent}/rs/${host},${port},${Date.now()}`;
      await session.send(requests.create(path, undefined, { ephemeral: true }));
      return session;
    };
    for (; ; await sleep(REGISTER_AGAIN_AFTER_MS, retry.signal)) {
      const session = await this.withNewSession(register, retry);
      // If the fault lasts, the next registration reports it.
      await session.keepAlive().catch(() => session.close());
    }
  }

  private async ownerIn(session: ZooKeeperSession): Promise<string | undefined> {
    return (await session.send(requests.getData(this.quorum.parent + OWNER), ErrorCode.noNode))?.toString();
  }

  private async createIn(session: ZooKeeperSession): Promise<void> {
    const { parent } = this.quorum;
    await ensurePath(session, `${parent}/rs`);
    // It must differ from the cluster's own id and stay the same, or HBase would take us for a loop.
    const id = createHash('sha256')
      .update(parent)
      .digest('hex')
      .replace(/^(.{8})(.{4})(.{4})(.{4})(.{12}).*/, '$1-$2-$3-$4-$5');
    await this.add(session, '/hbaseid', id);
  }

  private has(child: string, retry: RetryOptions | undefined): Promise<boolean> {
    return this.inSession((session) => hasPath(session, this.quorum.parent + child), retry);
  }

  /** Leaves one that is there as it is. */
  private async add(session: ZooKeeperSession, child: string, text: string): Promise<void> {
    const { parent } = this.quorum;
    await ensurePath(session, parent);
    await session.send(requests.create(parent + child, Buffer.from(text)), ErrorCode.nodeExists);
  }

  private async drop(session: ZooKeeperSession, child: string, ...expected: number[]): Promise<void> {
    const path = this.quorum.parent + child;
    if (path) await session.send(requests.delete(path), ErrorCode.noNode, ErrorCode.notEmpty, ...expected);
  }

  private async registrations(session: ZooKeeperSession): Promise<string[]> {
    return (await session.send(requests.getChildren(`${this.quorum.parent}/rs`), ErrorCode.noNode)) ?? [];
  }

  private inSession<T>(work: (session: ZooKeeperSession) => Promise<T>, retry?: RetryOptions): Promise<T> {
    return this.withNewSession((session) => work(session).finally(() => session.close()), retry);
  }

  /** Repeats `work` through an outage, each time in a new session, which is left open if `work` succeeds. */
  private withNewSession<T>(
    work: (session: ZooKeeperSession) => Promise<T>,
    retry: RetryOptions = {},
  ): Promise<T> {
    const { servers, parent } = this.quorum;
    const zooKeeper = `ZooKeeper at ${servers.map(formatAddress).join()}`;
    const attempt = async (): Promise<T> => {
      const session = await this.connect(retry.signal);
      try {
        return await work(session);
      } catch (error) {
        await session.close();
        if (!(error instanceof ZooKeeperRefusal)) throw error;
        throw new SetupError(
          `we may not write ${parent} in ${zooKeeper}: ${error.reason}; open it to us, or set peer.zookeeper to a place that is`,
        );
      }
    };
    return waitOut(() => watched(attempt(), retry.watcher, () => zooKeeper), retry);
  }

  private async connect(signal: AbortSignal | undefined): Promise<ZooKeeperSession> {
    const { servers } = this.quorum;
    const faults: string[] = [];
    for (let tried = 0, first = this.preferred; tried < servers.length; tried++) {
      const at = (first + tried) % servers.length;
      try {
        const server = mapAddress(servers[at]!, this.addressMap);
        const session = await ZooKeeperSession.open(server, { signal, answerWithinMs: ANSWER_WITHIN_MS });
        this.preferred = at;
        return session;
      } catch (error) {
        signal?.throwIfAborted();
        faults.push((error as Error).message);
      }
    }
    throw new OutageError(faults.join('; '));
  }
}

async function hasPath(session: ZooKeeperSession, path: string): Promise<boolean> {
  return (await session.send(requests.exists(path), ErrorCode.noNode)) ?? false;
}

/** Creates only what is missing: under a locked root, ZooKeeper refuses to create even a znode that exists. */
async function ensurePath(session: ZooKeeperSession, path: string): Promise<void> {
  if (path === '' || (await hasPath(session, path))) return;
  await ensurePath(session, path.slice(0, path.lastIndexOf('/')));
  await session.send(requests.create(path), ErrorCode.nodeExists);
}
