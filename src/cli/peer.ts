import { counted } from '../common/counts.js';
import { ConfigError, KafkaHBaseError, SetupError } from '../common/errors.js';
import { Peers } from '../hbase/replication/peers.js';
import { createSource } from '../config/pipelines.js';
import { gapIn, SourcePeer } from '../source/changes/peer.js';
import { hasRun } from '../source/prepare.js';
import { resetSource } from '../source/reset.js';
import { namesOf, peerOf } from '../source/settings.js';
import type { Context } from './context.js';
import { escapeControls } from './output/escape.js';

export async function showPeers(context: Context, only: string | undefined): Promise<void> {
  const retry = { signal: context.signal };
  const peers = new Peers((await context.hbase()).cluster);
  const [all, shipping] = await Promise.all([peers.list(retry), peers.shipping(retry)]);
  const others = new Map(all.map((peer) => [peer.id, peer]));
  const show = async (title: string, facts: Record<string, string | undefined>): Promise<void> => {
    await context.print(escapeControls(title));
    for (const [label, fact] of Object.entries(facts)) {
      if (fact !== undefined) await context.print(`  ${label.padEnd(11)}${escapeControls(fact)}`);
    }
  };
  const factsOf = (id: string): Record<string, string | undefined> => {
    const [peer, load] = [others.get(id), shipping.get(id)];
    return {
      state: peer ? (peer.enabled ? 'enabled' : 'disabled') : 'absent',
      'ships to': peer?.clusterKey,
      lag: peer && load && `${load.lagSeconds.toFixed(1)} s, with ${counted(load.queuedWals, 'WAL')} queued`,
    };
  };

  const names = only === undefined ? await capturingSources(context) : [only];
  for (const name of names) {
    const { peer } = await peerFor(context, name);
    const facts = factsOf(peer.id);
    if (others.delete(peer.id)) {
      const listeners = await peer.directory.listeners(retry);
      facts.listeners = listeners.join(', ') || 'none, so HBase keeps its WALs';
      facts.problem = await peer.state(retry).then((state) => gapIn(state, peer.id), asText);
    }
    await show(`peer ${peer.id}, of source ${name}`, facts);
  }
  if (only !== undefined) return;
  for (const id of others.keys()) await show(`peer ${id}, of no source in this configuration`, factsOf(id));
  if (names.length + others.size === 0) await context.print('HBase has no replication peer.');
}

export async function addPeer(
  context: Context,
  given: string | undefined,
  options: { shipToOtherPeers?: boolean },
): Promise<void> {
  const retry = { signal: context.signal };
  const { name, peer } = await peerFor(context, given);
  const source = (await createSource(context, name)).context;
  const resuming = await hasRun(source, retry);
  const gap = await peer.gapAtStart(source, { state: await peer.state(retry), resuming }, retry);
  await peer.claim(source, retry);
  if (gap === undefined) return context.print(`Peer ${peer.id} is in place already.`);
  await peer.ensure({ ...peerOf(source.settings), ...options }, retry);
  await context.print(
    `Added peer ${peer.id}. HBase keeps its WALs until source ${name} takes them, so start it soon.`,
  );
}

export async function removePeer(context: Context, given: string | undefined): Promise<void> {
  const retry = { signal: context.signal };
  const { name, peer } = await peerFor(context, given);
  // A ZooKeeper that cannot say must not keep the peer alive: `remove` reports it afterwards.
  const listeners = await peer.directory.listeners(retry).catch((): string[] => []);
  if (listeners.length > 0)
    throw new SetupError(`source ${name} is running at ${listeners.join(', ')}; stop it first`);
  if (!(await peer.remove(retry))) return context.print(`HBase has no peer ${peer.id}.`);
  await context.print(`Removed peer ${peer.id}. The families' REPLICATION_SCOPE is left as it is.`);
  // Freeing HBase's disks comes first, and must not depend on Kafka.
  try {
    await resetSource(await context.kafka(), namesOf(name, (await context.source(name)).settings), retry);
    await context.print(`If source ${name} runs again, it starts with a snapshot.`);
  } catch (error) {
    context.log.warn(
      { cause: asText(error) },
      `before the source runs again, run \`kafka-hbase source reset ${name}\``,
    );
  }
}

async function capturingSources(context: Context): Promise<string[]> {
  const { sources } = await context.config();
  return Object.keys(sources).filter((name) => sources[name]!.mode === 'changes');
}

/** A named source may have any mode by now, and still have left a peer behind. */
async function peerFor(
  context: Context,
  given: string | undefined,
): Promise<{ name: string; peer: SourcePeer }> {
  const [name, ...more] = given === undefined ? await capturingSources(context) : [given];
  if (name === undefined) throw new ConfigError('no source has `mode: changes`');
  if (more.length > 0) throw new ConfigError(`name one of the sources: ${[name, ...more].join(', ')}`);
  const { settings, mapping } = await context.source(name);
  return { name, peer: await SourcePeer.of(name, settings, await context.hbase(), mapping) };
}

function asText(error: unknown): string {
  if (error instanceof KafkaHBaseError) return error.message;
  throw error;
}
