import { setMaxListeners } from 'node:events';
import { type Address, formatAddress, parseAddress } from '../../common/address.js';
import { HaltError, messageOf, OutageError, SetupError } from '../../common/errors.js';
import { type RetryOptions, sleep } from '../../common/waiting.js';
import { AllowList } from '../../hbase/replication/allow-list.js';
import { type ListenerOptions, ReplicationListener } from '../../hbase/replication/listener.js';
import { missedChanges, type SourceContext } from '../context.js';
import { listenOf, peerOf } from '../settings.js';
import { sendEditedRows } from './intake.js';
import { assertAsSecure, listenerSecurity } from './listener-security.js';
import { assertMayAdd, gapIn, type PeerState, SourcePeer, UNSEEN_PEER } from './peer.js';
import { Shipments } from './shipments.js';

const WATCH_EVERY_MS = 15_000;
/** For when only the advertised host matters. */
const ANY_PORT = 1;

type ListenerSecurity = Pick<ListenerOptions, 'tls' | 'kerberos'>;

/** The side of a source that faces HBase: it poses as a peer, and takes in the edits that it is shipped. */
export class Capture {
  private constructor(
    private readonly context: SourceContext,
    private readonly peer: SourcePeer,
    private readonly security: ListenerSecurity,
    private readonly mayListPeers: boolean,
  ) {}

  /** From its return on, HBase keeps every edit for us. A snapshot may begin only then. */
  static async prepare(
    context: SourceContext,
    { resuming }: { resuming: boolean },
    retry: RetryOptions,
  ): Promise<Capture> {
    const { name, settings, hbase, view, log } = context;
    const security = await securityOf(context);
    const peer = await SourcePeer.of(name, settings, hbase, view.mapping);
    // A port that is taken must not leave a peer behind.
    const trial = listenerOf(context, security, () => Promise.reject(new OutageError('we are starting')));
    await trial.listen().finally(() => trial.close());
    const state = await peer.stateIfVisible(retry);
    if (!state) log.warn({ peer: peer.id }, UNSEEN_PEER);
    const gap = await peer.gapAtStart(context, { state, resuming }, retry);
    assertMayAdd(context, gap);
    await peer.claim(context, retry);
    if (gap !== undefined) {
      await peer.ensure(peerOf(settings), retry);
      log.info({ peer: peer.id, table: view.mapping.table }, 'added the replication peer');
    }
    return new Capture(context, peer, security, state !== undefined);
  }

  async run(drain: AbortSignal): Promise<void> {
    const { context, peer } = this;
    const { name, kafka, health, log } = context;
    const stop = new AbortController();
    const signal = AbortSignal.any([drain, stop.signal]);
    setMaxListeners(0, signal);
    const producer = kafka.producer();
    const retry = { signal, giveUpAfterMs: Infinity, watcher: health };
    const shipments = new Shipments((rows) =>
      sendEditedRows(context, producer, rows, retry).catch((error: unknown) => {
        if (error instanceof HaltError) stop.abort(error);
        throw error;
      }),
    );
    const listener = listenerOf(context, this.security, (edits) =>
      shipments.take(edits.filter(({ table }) => table === context.view.mapping.table)),
    );
    let advertising: Promise<never> | undefined;
    try {
      const address = advertised(context, await listener.listen());
      log.info({ peer: peer.id, address: formatAddress(address) }, 'listening for edits');
      advertising = peer.directory.advertise(address, retry);
      await Promise.all([advertising, this.watchPeer(signal)]);
    } catch (error) {
      if (!drain.aborted || error !== drain.reason) throw error;
    } finally {
      stop.abort();
      // It ends when the listener's znode is gone.
      await advertising?.catch(() => undefined);
      await listener.close();
      await producer.close();
      health.settled(this);
      log.warn(
        { peer: peer.id },
        `while no instance of this source runs, HBase keeps its WALs without limit; to retire it, run \`kafka-hbase peer remove ${name}\``,
      );
    }
  }

  /** A peer that is disabled or removed just goes quiet, as if nobody wrote. */
  private async watchPeer(signal: AbortSignal): Promise<never> {
    const { peer } = this;
    const { name, stats, health, log } = this.context;
    for (; ; await sleep(WATCH_EVERY_MS, signal)) {
      let state: PeerState;
      try {
        stats.replication = (await peer.peers.shipping({ signal })).get(peer.id);
        if (!this.mayListPeers) continue;
        state = await peer.state({ signal });
      } catch (error) {
        // Edits flow without a master.
        log.debug({ cause: messageOf(error) }, 'the replication lag is not current');
        continue;
      }
      const gap = gapIn(state, peer.id);
      if (gap !== undefined) throw missedChanges(name, gap);
      const disabled = `the replication peer ${peer.id} is disabled; run enable_peer in the HBase shell`;
      if (state.peer!.enabled) health.settled(this);
      else health.failing(this, new SetupError(disabled));
    }
  }
}

/** Rejects if the listener would be less secure than the cluster, or its certificate or keytab is of no use. */
export async function securityOf(context: SourceContext): Promise<ListenerSecurity> {
  const listen = listenOf(context.settings);
  const { security } = await context.hbase.cluster.site();
  assertAsSecure(listen, security);
  return listenerSecurity(listen, advertised(context, ANY_PORT).host, security);
}

function listenerOf(
  { settings, hbase, log }: SourceContext,
  security: ListenerSecurity,
  onEdits: ListenerOptions['onEdits'],
): ReplicationListener {
  const { host, port, allow, maxRequestSize: maxFrameBytes } = listenOf(settings);
  const allowed = new AllowList(
    async () => allow ?? (await hbase.admin.status()).servers.map((server) => server.host),
  );
  const admits = (address: string): Promise<boolean> => allowed.admits(address);
  return new ReplicationListener({ host, port, admits, onEdits, maxFrameBytes, log, ...security });
}

function advertised({ settings }: SourceContext, port: number): Address {
  const { host, advertise } = listenOf(settings);
  return advertise === undefined ? { host, port } : parseAddress(advertise, port)!;
}
