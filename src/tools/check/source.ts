import type { RetryOptions } from '../../common/waiting.js';
import type { TableDescription } from '../../hbase/types.js';
import { securityOf } from '../../source/changes/capture.js';
import { assertMayAdd, assertNoBystanders, SourcePeer, UNSEEN_PEER } from '../../source/changes/peer.js';
import type { SourceContext } from '../../source/context.js';
import { hasRun } from '../../source/prepare.js';
import { peerOf } from '../../source/settings.js';
import { createSource } from '../../config/pipelines.js';
import type { Resources } from '../../config/resources.js';
import type { Reached } from './connections.js';
import type { Findings } from './findings.js';
import { checkPermission, checkPlaces } from './table.js';

export async function checkSource(
  name: string,
  resources: Resources,
  { kafka, retry }: Reached,
  table: TableDescription | undefined,
  found: Findings,
): Promise<void> {
  const { context } = (await found.attempt(() => createSource(resources, name))) ?? {};
  if (!context || !kafka) return;
  const { topic, mode } = context.settings;
  if (table)
    await found.attempt(() => checkPlaces(context.hbase, 'read', context.view.mapping, found, retry));
  const resuming = await found.attempt(async () => {
    const state = (await kafka.hasTopic(topic, retry)) ? 'exists' : 'will be created';
    const resuming = await hasRun(context, retry);
    found.ok(
      `topic ${topic} ${state}; the source ${resuming ? 'goes on where it was' : 'starts with a snapshot'}`,
    );
    return resuming;
  });
  if (mode !== 'changes' || !table || resuming === undefined) return;
  await found.attempt(() => checkPeer(context, resuming, found, retry), 'mode');
}

async function checkPeer(
  context: SourceContext,
  resuming: boolean,
  found: Findings,
  retry: RetryOptions,
): Promise<void> {
  const { name, settings, hbase, view } = context;
  const peer = await SourcePeer.of(name, settings, hbase, view.mapping);
  await securityOf(context);
  // Adding a peer takes an administrator.
  const added = await peer.directory.exists(retry);
  if (!added && !(await checkPermission(hbase, { action: 'admin' }, found, retry))) return;
  const state = await peer.stateIfVisible(retry);
  const gap = await peer.gapAtStart(context, { state, resuming }, retry);
  assertMayAdd(context, gap);
  if (!state) return found.warn(UNSEEN_PEER, 'mode');
  if (!peerOf(settings).shipToOtherPeers) assertNoBystanders(state, view.mapping.table);
  if (state.peer?.enabled === false)
    found.warn(`the replication peer ${peer.id} is disabled, so no change arrives`, 'mode');
  else found.ok(`the replication peer ${peer.id} ${gap === undefined ? 'is in place' : 'will be set up'}`);
}
