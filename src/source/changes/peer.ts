import { ConfigError, SetupError } from '../../common/errors.js';
import type { RetryOptions } from '../../common/waiting.js';
import { parseQuorum } from '../../hbase/address.js';
import type { HBaseClient } from '../../hbase/client.js';
import { PeerDirectory } from '../../hbase/replication/directory.js';
import { type Peer, Peers } from '../../hbase/replication/peers.js';
import { isRefusal } from '../../hbase/rpc/exceptions.js';
import type { Mapping } from '../../mapping/types.js';
import { missedChanges, type SourceContext } from '../context.js';
import { listenOf, type ListenSettings, namesOf, peerOf, type SourceSettings } from '../settings.js';
import { assertAsSecure, shipperSettings } from './listener-security.js';

export interface PeerState {
  peer: Peer | undefined;
  /** Mapped families that the peer does not take, and those that have replication off. */
  untaken: string[];
  unreplicated: string[];
  /** Other peers that would be sent one of the latter, if it had replication on. */
  bystanders: string[];
}

type Claimant = Pick<SourceContext, 'name' | 'names' | 'kafka'>;

export const UNSEEN_PEER =
  'only an administrator of HBase can see peers, so we will not notice if ours is disabled or removed';

/** What keeps edits from a source, in words; nothing if they flow. */
export function gapIn({ peer, untaken, unreplicated }: PeerState, id: string): string | undefined {
  if (!peer) return `HBase has no replication peer ${id}`;
  if (untaken.length > 0) return `the replication peer ${id} does not take family ${untaken.join(', ')}`;
  return unreplicated.length > 0 ? `replication is off for family ${unreplicated.join(', ')}` : undefined;
}

/** The replication peer that stands for one source in HBase. */
export class SourcePeer {
  readonly peers: Peers;

  private constructor(
    readonly id: string,
    readonly directory: PeerDirectory,
    private readonly hbase: HBaseClient,
    private readonly mapping: Pick<Mapping, 'table' | 'families'>,
    private readonly listen: ListenSettings,
  ) {
    this.peers = new Peers(hbase.cluster);
  }

  static async of(
    name: string,
    settings: SourceSettings,
    hbase: HBaseClient,
    mapping: Pick<Mapping, 'table' | 'families'>,
  ): Promise<SourcePeer> {
    const { peerId } = namesOf(name, settings);
    const { zookeeper } = peerOf(settings);
    const { entry } = await hbase.cluster.site();
    const own = 'quorum' in entry ? entry.quorum : undefined;
    const quorum = zookeeper ? parseQuorum(zookeeper) : own && { ...own, parent: `/kafka-hbase/${peerId}` };
    if (!quorum)
      throw new ConfigError(
        `source ${name}: region servers find a peer through ZooKeeper; set peer.zookeeper`,
      );
    if (quorum.parent === (own?.parent ?? '/hbase')) {
      throw new ConfigError(
        `source ${name}: peer.zookeeper names HBase's own znode; give the peer one of its own`,
      );
    }
    const directory = new PeerDirectory(quorum, hbase.cluster.settings.addressMap);
    return new SourcePeer(peerId, directory, hbase, mapping, listenOf(settings));
  }

  async state(retry: RetryOptions): Promise<PeerState> {
    const { table, families } = this.mapping;
    const [all, description] = await Promise.all([
      this.peers.list(retry),
      this.hbase.admin.describe(table, retry),
    ]);
    const peer = this.ownAmong(all);
    const unreplicated = families.filter(
      (family) => (description.families[family]?.REPLICATION_SCOPE ?? '0') === '0',
    );
    return {
      peer,
      untaken: families.filter((family) => !peer?.takes(table, family)),
      unreplicated,
      bystanders: all
        .filter((other) => other !== peer && unreplicated.some((family) => other.takes(table, family)))
        .map(({ id }) => id),
    };
  }

  /** Nothing for a user who is no administrator, but finds the znodes of a peer that one has added. */
  async stateIfVisible(retry: RetryOptions): Promise<PeerState | undefined> {
    try {
      return await this.state(retry);
    } catch (error) {
      if (isRefusal(error, 'AccessDeniedException') && (await this.directory.exists(retry))) return undefined;
      throw error;
    }
  }

  /**
   * What must be added before a source starts, in words; nothing if it can start now. It changes nothing, and
   * throws if the peer is another source's, or if this one has run and has lost edits since.
   */
  async gapAtStart(
    source: Claimant,
    { state, resuming }: { state: PeerState | undefined; resuming: boolean },
    retry: RetryOptions,
  ): Promise<string | undefined> {
    const [owner, ours] = await Promise.all([this.directory.owner(retry), identityOf(source, retry)]);
    this.assertOwner(source.name, owner ?? ours, ours);
    const gap = state && gapIn(state, this.id);
    if (gap !== undefined && resuming) throw missedChanges(source.name, gap);
    if (gap !== undefined || resuming) return gap;
    // HBase shows a family's new scope at once, but each region ships its edits only after it has reopened.
    // A snapshot that began before that would miss writes.
    if (!(await this.directory.isReopening(retry))) return undefined;
    return `replication may not be on yet in every region of ${this.mapping.table}`;
  }

  /** Each edit goes to just one of a peer's listeners, so two sources with one peer would each miss some. */
  async claim(source: Claimant, retry: RetryOptions): Promise<void> {
    const ours = await identityOf(source, retry);
    this.assertOwner(source.name, await this.directory.claim(ours, retry), ours);
  }

  /** Adds what is missing, also while another instance does. */
  async ensure({ shipToOtherPeers }: { shipToOtherPeers: boolean }, retry: RetryOptions): Promise<void> {
    const { id, directory, peers } = this;
    const { table, families } = this.mapping;
    assertAsSecure(this.listen, (await this.hbase.cluster.site()).security);
    const state = await this.state(retry);
    if (!shipToOtherPeers) assertNoBystanders(state, table);
    await directory.create(retry);
    const spec = {
      id,
      clusterKey: directory.clusterKey,
      table,
      families,
      settings: shipperSettings(this.listen),
    };
    if (state.untaken.length > 0) {
      await (state.peer ? peers.update(spec, retry) : peers.add(spec, retry)).catch(
        async (error: unknown) => {
          if ((await this.state(retry)).untaken.length > 0) throw error;
        },
      );
    }
    let { unreplicated } = state;
    // Any change of the table ends only when all its regions have reopened.
    if (unreplicated.length === 0 && (await directory.isReopening(retry)))
      unreplicated = families.slice(0, 1);
    if (unreplicated.length === 0) return;
    await directory.whileReopening(async () => {
      for (const family of unreplicated) await this.replicate(family, retry);
    }, retry);
  }

  /** False if there was none. It needs no table, which may be long gone. */
  async remove(retry: RetryOptions): Promise<boolean> {
    const peer = this.ownAmong(await this.peers.list(retry));
    if (peer) await this.peers.remove(this.id, retry);
    await this.directory.remove(retry);
    return peer !== undefined;
  }

  private async replicate(family: string, retry: RetryOptions): Promise<void> {
    const { table, families } = this.mapping;
    // Other instances can overtake us once for each family.
    for (let left = families.length; ; left--) {
      try {
        return await this.hbase.admin.alterFamily(table, family, { REPLICATION_SCOPE: 1 }, retry);
      } catch (error) {
        if (left === 0 || !isRefusal(error, 'ConcurrentTableModificationException')) throw error;
      }
    }
  }

  private assertOwner(name: string, owner: string, ours: string): void {
    if (owner === ours) return;
    throw new SetupError(
      `the replication peer ${this.id} serves ${owner}, and source ${name} is ${ours}; give it a peer.id ` +
        `(and peer.zookeeper) of its own, or if the other is retired, run \`kafka-hbase peer remove ${name}\``,
    );
  }

  private ownAmong(all: readonly Peer[]): Peer | undefined {
    const peer = all.find(({ id }) => id === this.id);
    const znodeOf = (clusterKey: string): string | undefined => parseQuorum(clusterKey)?.parent;
    if (!peer || znodeOf(peer.clusterKey) === znodeOf(this.directory.clusterKey)) return peer;
    throw new SetupError(
      `HBase's replication peer ${this.id} ships to ${peer.clusterKey}, not to ${this.directory.clusterKey}; ` +
        "set peer.id to an unused id, or peer.zookeeper to that peer's place",
    );
  }
}

export function assertNoBystanders({ bystanders }: PeerState, table: string): void {
  if (bystanders.length === 0) return;
  throw new SetupError(
    `turning replication on for ${table} would also ship it to the peer ${bystanders.join(', ')}; ` +
      'exclude the table there, or agree with peer.shipToOtherPeers',
  );
}

/** Throws if there is a gap, and the source may not close it by itself. */
export function assertMayAdd(
  { name, settings }: Pick<SourceContext, 'name' | 'settings'>,
  gap: string | undefined,
): void {
  if (gap === undefined || peerOf(settings).create) return;
  throw new SetupError(`${gap}; run \`kafka-hbase peer add ${name}\`, or set \`peer: { create: true }\``);
}

/** It is stored in ZooKeeper as the peer's owner, so its wording cannot change. */
async function identityOf({ names, kafka }: Claimant, retry: RetryOptions): Promise<string> {
  return `group ${names.group} in Kafka cluster ${await kafka.clusterId(retry)}`;
}
