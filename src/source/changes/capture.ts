import { setMaxListeners } from 'node:events';
import { type Address, formatAddress, parseAddress } from '../../common/address.js';
import { HaltError, messageOf, OutageError, SetupError } from '../../common/errors.js';
import { onAbort, type Patience, sleep } from '../../common/waiting.js';
import { AllowList } from '../../hbase/replication/allow-list.js';
import { type ListenerOptions, ReplicationListener } from '../../hbase/replication/listener.js';
import type { SourceContext } from '../context.js';
import { listenOf, peerOf } from '../settings.js';
import { takeIn } from './intake.js';
import { assertAsSecure, listenerSecurity } from './listener-security.js';
import { gapIn, type PeerState, SourcePeer, UNSEEN_PEER } from './peer.js';

/** A region server gives a call 60 s. Failing it sooner keeps abandoned calls from piling up here. */
const TAKE_WITHIN_MS = 30_000;
const WATCH_EVERY_MS = 15_000;

/** Throws unless the source can start as it is, or may add what is missing. */
export function assertStartable(
  { name, settings }: Pick<SourceContext, 'name' | 'settings'>,
  gap: string | undefined,
  resuming: boolean,
): void {
  if (gap !== undefined && resuming) throw missedChanges(name, gap);
  if (gap !== undefined && !peerOf(settings).create) {
    throw new SetupError(`${gap}; run \`kafka-hbase peer add ${name}\`, or set \`peer: { create: true }\``);
  }
}

export function missedChanges(name: string, gap: string): HaltError {
  return new HaltError(
    `${gap}, so source ${name} may have missed changes; to start it afresh, run \`kafka-hbase source reset ${name}\``,
  );
}

/** The side of a source that faces HBase: it poses as a peer, and takes in the edits that it is shipped. */
export class Capture {
  /** Whether we may list peers. */
  private visible = true;

  private constructor(
    private readonly context: SourceContext,
    private readonly peer: SourcePeer,
    private readonly security: Pick<ListenerOptions, 'tls' | 'kerberos'>,
  ) {}

  /** From its return on, HBase keeps every edit for us. A snapshot may begin only then. */
  static async prepare(
    context: SourceContext,
    { resuming }: { resuming: boolean },
    patience: Patience,
  ): Promise<Capture> {
    const { name, settings, hbase, view, log } = context;
    const { security } = await hbase.cluster.site();
    assertAsSecure(listenOf(settings), security);
    const peer = await SourcePeer.of(name, settings, hbase, view.mapping);
    const capture = new Capture(
      context,
      peer,
      await listenerSecurity(listenOf(settings), advertised(context, 1).host, security),
    );
    // A port that is taken must not leave a peer behind.
    const trial = capture.listener(() => Promise.reject(new OutageError('we are starting')));
    await trial.listen().finally(() => trial.close());
    const state = await peer.stateIfVisible(patience);
    capture.visible = state !== undefined;
    if (!state) log.warn({ peer: peer.id }, UNSEEN_PEER);
    let gap = state && gapIn(state, peer.id);
    if (!resuming) gap ??= await peer.gapBeforeSnapshot(patience);
    assertStartable(context, gap, resuming);
    await peer.claim(context, patience);
    if (gap === undefined) return capture;
    await peer.ensure(peerOf(settings), patience);
    log.info({ peer: peer.id, table: view.mapping.table }, 'added the replication peer');
    return capture;
  }

  async run(drain: AbortSignal): Promise<void> {
    const { context, peer } = this;
    const { name, kafka, health, log } = context;
    const stop = new AbortController();
    const signal = AbortSignal.any([drain, stop.signal]);
    setMaxListeners(0, signal);
    const producer = kafka.producer();
    const listener = this.listener(async (edits) => {
      // Node 20 would never free an `AbortSignal.any` of the long-lived signal.
      const overdue = new AbortController();
      const unlisten = onAbort(signal, () => overdue.abort(signal.reason));
      const timer = setTimeout(
        () => overdue.abort(new OutageError('Kafka has not taken the edits in time')),
        TAKE_WITHIN_MS,
      );
      try {
        await takeIn(context, producer, edits, {
          signal: overdue.signal,
          giveUpAfterMs: Infinity,
          watcher: health,
        });
      } catch (error) {
        if (error instanceof HaltError) stop.abort(error);
        throw error;
      } finally {
        clearTimeout(timer);
        unlisten();
      }
    });
    try {
      const address = advertised(context, await listener.listen());
      log.info({ peer: peer.id, address: formatAddress(address) }, 'listening for edits');
      const patience = { signal, giveUpAfterMs: Infinity, watcher: health };
      await Promise.all([peer.directory.advertise(address, patience), this.watchPeer(signal)]);
    } catch (error) {
      if (!drain.aborted || error !== drain.reason) throw error;
    } finally {
      stop.abort();
      await listener.close();
      await producer.close();
      health.settled(this);
      log.warn(
        { peer: peer.id },
        `while no instance of this source runs, HBase keeps its WALs without limit; to retire it, run \`kafka-hbase peer remove ${name}\``,
      );
    }
  }

  private listener(onEdits: ListenerOptions['onEdits']): ReplicationListener {
    const { settings, hbase, log } = this.context;
    const { host, port, allow, maxRequestSize } = listenOf(settings);
    const allowed = new AllowList(
      async () => allow ?? (await hbase.admin.status()).servers.map((server) => server.host),
    );
    const admits = (address: string): Promise<boolean> => allowed.admits(address);
    return new ReplicationListener({
      host,
      port,
      admits,
      onEdits,
      maxFrameBytes: maxRequestSize,
      log,
      ...this.security,
    });
  }

  /** A peer that is disabled or removed just goes quiet, as if nobody wrote. */
  private async watchPeer(signal: AbortSignal): Promise<never> {
    const { peer } = this;
    const { name, stats, health, log } = this.context;
    for (; ; await sleep(WATCH_EVERY_MS, signal)) {
      let state: PeerState;
      try {
        stats.replication = (await peer.peers.shipping({ signal })).get(peer.id);
        if (!this.visible) continue;
        state = await peer.state({ signal });
      } catch (error) {
        // Edits flow without a master.
        log.debug({ cause: messageOf(error) }, 'the replication lag is not current');
        continue;
      }
      const gap = gapIn(state, peer.id);
      if (gap !== undefined) throw missedChanges(name, gap);
      if (state.peer!.enabled) health.settled(this);
      else
        health.failing(
          this,
          new SetupError(`the replication peer ${peer.id} is disabled; run enable_peer in the HBase shell`),
        );
    }
  }
}

function advertised({ settings }: SourceContext, port: number): Address {
  const { host, advertise } = listenOf(settings);
  return advertise === undefined ? { host, port } : parseAddress(advertise, port)!;
}
