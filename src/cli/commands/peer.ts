import type { Command } from 'commander';
import { defineCommand, type Group } from '../command.js';

const actions = (): Promise<typeof import('../peer.js')> => import('../peer.js');
const takesSource = (command: Command): Command =>
  command.argument('[source]', 'a source with `mode: changes`, if there are several');

const status = defineCommand({
  summary: 'Show whether HBase ships edits to a source, and how far behind it is',
  details: 'Without a name, shows every source with `mode: changes`, and the other peers of the cluster.',
  examples: ['peer status'],
  configure: takesSource,
  run: async (context, _options: object, name?: string) => (await actions()).showPeers(context, name),
});

const add = defineCommand({
  summary: "Add a source's replication peer, and turn replication on for its families",
  details:
    'Needs an administrator of HBase. From then on HBase keeps its WALs until the source has taken them.',
  examples: ['peer add events-out'],
  configure: (command) =>
    takesSource(command).option(
      '--ship-to-other-peers',
      'go on even though other peers would be sent the table too',
    ),
  run: async (context, options: { shipToOtherPeers?: boolean }, name?: string) =>
    (await actions()).addPeer(context, name, options),
});

const remove = defineCommand({
  summary: "Remove a source's replication peer, so that HBase stops keeping WALs for it",
  details:
    'Refuses while the source runs. Edits that were not shipped yet are dropped, so the source starts with a snapshot if it runs again.',
  examples: ['peer remove events-out'],
  configure: takesSource,
  run: async (context, _options: object, name?: string) => (await actions()).removePeer(context, name),
});

export const command: Group = {
  summary: 'Manage the replication peers through which sources follow changes',
  subcommands: { status, add, remove },
};
