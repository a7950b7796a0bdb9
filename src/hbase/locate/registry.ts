import { type Address, formatAddress } from '../../common/address.js';
import { ConfigError, OutageError, SetupError } from '../../common/errors.js';
import { mapAddress, type Quorum } from '../address.js';
import { CallError, networkFault, NoClusterError } from '../rpc/exceptions.js';
import { RegionInfo, ServerName } from '../rpc/messages.js';
import { int32, message, type Method, method, type Output, repeated, required } from '../rpc/proto.js';
import type { Transport } from '../rpc/transport.js';
import { ProtocolError } from '../rpc/wire.js';
import type { HBaseSettings } from '../settings.js';
import type { Server } from '../types.js';
import type { Site } from './site.js';
import { readZnode } from './zookeeper.js';

export type Role = 'master' | 'meta';

const ZNODES: Record<Role, string> = { master: 'master', meta: 'meta-region-server' };
const HOLDERS: Record<Role, string> = { master: 'active master', meta: 'server for hbase:meta' };

/** The `master` znode has its web port where the other has the region's state. */
const ServerZnode = message({ server: [1, required(ServerName)], state: [3, int32] });
const OPEN = 3;

const GetActiveMaster = method('ClientMetaService', 'GetActiveMaster', {}, { server: [1, ServerName] });
const GetMetaLocations = method(
  'ClientMetaService',
  'GetMetaRegionLocations',
  {},
  { locations: [1, repeated(message({ region: [1, required(RegionInfo)], server: [2, ServerName] }))] },
);

export function serverOf({ host, port = 0, startCode = 0n }: Output<typeof ServerName>): Server {
  return { host, port, startCode, name: formatAddress({ host, port }) };
}

/** A protobuf message as HBase stores it, behind `PBUF`. */
export function afterMagic(bytes: Buffer): Buffer {
  if (bytes.toString('latin1', 0, 4) !== 'PBUF') throw new ProtocolError('a stored message lacks its PBUF');
  return bytes.subarray(4);
}

/** Knows where the master and hbase:meta are, from ZooKeeper or from bootstrap nodes. */
export class Registry {
  private readonly known = new Map<Role, Server>();
  private readonly asking = new Map<Role, Promise<Server>>();
  /** The index of the address that answered last, which is asked first. */
  private lastAnswered = 0;
  /** The server that is being asked now, for messages. */
  private asked: string | undefined;

  constructor(
    private readonly settings: HBaseSettings,
    private readonly site: () => Promise<Site>,
    private readonly transport: Transport,
  ) {}

  async find(role: Role): Promise<Server> {
    const answer = this.known.get(role) ?? this.asking.get(role);
    if (answer) return answer;
    const asking = this.ask(role).finally(() => this.asking.delete(role));
    this.asking.set(role, asking);
    return asking;
  }

  cached(role: Role): Server | undefined {
    return this.known.get(role);
  }

  /** Completes "waiting for ..." while `find` is under way. */
  describeSearch(role: Role): string {
    return `${this.asked ?? 'HBase'} to name the ${HOLDERS[role]}`;
  }

  forget(server: Server): void {
    for (const [role, known] of this.known) if (known.name === server.name) this.known.delete(role);
  }

  /** For messages. */
  private get setting(): string {
    const { zookeeper, bootstrap } = this.settings;
    return `the \`hbase.${zookeeper ? 'zookeeper' : bootstrap ? 'bootstrap' : 'siteXml'}\` setting`;
  }

  private async ask(role: Role): Promise<Server> {
    const { entry } = await this.site();
    const addresses = 'quorum' in entry ? entry.quorum.servers : entry.nodes;
    const faults: string[] = [];
    for (let tried = 0, first = this.lastAnswered; tried < addresses.length; tried++) {
      const at = (first + tried) % addresses.length;
      const address = addresses[at]!;
      this.asked = `${'quorum' in entry ? 'ZooKeeper' : 'HBase'} at ${formatAddress(address)}`;
      try {
        const server = await ('quorum' in entry
          ? this.askZooKeeper(address, entry.quorum, role)
          : this.askNode(address, role));
        this.lastAnswered = at;
        this.known.set(role, server);
        return server;
      } catch (error) {
        // Another address would say the same.
        if ([SetupError, ConfigError, NoClusterError].some((kind) => error instanceof kind)) throw error;
        const explained = error instanceof OutageError && !(error instanceof ProtocolError);
        faults.push(
          explained
            ? error.message
            : `cannot reach ZooKeeper at ${formatAddress(address)}: ${networkFault(error)}`,
        );
      }
    }
    // An older server hangs up, since it lacks the service that we ask.
    const mayBeOld = 'nodes' in entry && faults.some((fault) => fault.includes('closed the connection'));
    const hint = mayBeOld ? ' (before 2.3, HBase can be found only through ZooKeeper)' : '';
    throw new CallError(`${faults.join('; ')}; check that HBase runs, and ${this.setting}${hint}`, {
      remedy: 'reconnect',
    });
  }

  private async askZooKeeper(address: Address, { parent }: Quorum, role: Role): Promise<Server> {
    const path = `${parent}/${ZNODES[role]}`;
    const target = mapAddress(address, this.settings.addressMap);
    const read = (znode: string): Promise<Buffer | undefined> =>
      this.transport.connecting((signal) => readZnode(target, znode, signal));
    const data = await read(path);
    if (!data && parent !== '' && !(await read(parent))) {
      throw new NoClusterError(
        `ZooKeeper at ${formatAddress(address)} has no ${parent}; check that ${this.setting} gives the cluster's zookeeper.znode.parent, and that HBase has been started`,
      );
    }
    const znode = data?.length ? ServerZnode.decode(afterMagic(withoutEnvelope(data))) : undefined;
    if (znode && (role === 'master' || (znode.state ?? OPEN) === OPEN)) return serverOf(znode.server);
    throw new OutageError(`ZooKeeper at ${formatAddress(address)} names no ${HOLDERS[role]} in ${path}`);
  }

  private async askNode(address: Address, role: Role): Promise<Server> {
    const ask = async <Response>(question: Method<object, Response>): Promise<Response> =>
      (await this.transport.call(address, question, {}, { timeoutMs: this.settings.connectTimeout + 1000 }))
        .response;
    const { server } =
      role === 'master'
        ? await ask(GetActiveMaster)
        : ((await ask(GetMetaLocations)).locations.find(({ region }) => !region.replicaId) ?? {});
    if (server) return serverOf(server);
    throw new OutageError(`HBase at ${formatAddress(address)} knows no ${HOLDERS[role]}`);
  }
}

/** `0xff`, an i32 length and that many bytes, which name the znode's writer. */
function withoutEnvelope(data: Buffer): Buffer {
  return data[0] === 0xff && data.length >= 5 ? data.subarray(5 + data.readUInt32BE(1)) : data;
}
