import type { Path } from '../../config/problems.js';
import type { Settings } from '../../config/schema.js';
import { groupOf } from '../../sink/settings.js';
import { listenOf, namesOf } from '../../source/settings.js';

/** A source's setting that names what something before it in the configuration already uses. */
export interface Clash {
  source: string;
  setting: Path;
  message: string;
}

const ANY_HOST = ['0.0.0.0', '::'];
const LOOPBACK = ['localhost', '127.0.0.1'];

function hostsOverlap(...hosts: [string, string]): boolean {
  if (hosts.some((host) => ANY_HOST.includes(host))) return true;
  return hosts[0] === hosts[1] || hosts.every((host) => LOOPBACK.includes(host));
}

/** Each source needs a port, a consumer group and a replication peer of its own. */
export function findClashes({ http, sinks, sources }: Pick<Settings, 'http' | 'sinks' | 'sources'>): Clash[] {
  const listeners = http ? [{ ...http, owner: '`http`' }] : [];
  const groups = new Map(Object.entries(sinks).map(([name, sink]) => [groupOf(name, sink), `sink ${name}`]));
  const peers = new Map<string, string>();
  const clashes: Clash[] = [];
  for (const [source, settings] of Object.entries(sources)) {
    const owner = `source ${source}`;
    const report = (message: string, ...setting: Path): void =>
      void clashes.push({ source, setting, message });
    const { group, peerId } = namesOf(source, settings);
    const sharesGroup = groups.has(group);
    if (sharesGroup) report(`${groups.get(group)} also has the group ${group}; give each its own`, 'group');
    else groups.set(group, owner);
    if (settings.mode !== 'changes') continue;

    if (!peers.has(peerId)) peers.set(peerId, owner);
    else if (!sharesGroup)
      report(
        `${peers.get(peerId)} also has the replication peer ${peerId}; give each its own \`peer.id\``,
        'peer',
      );

    const { host, port } = listenOf(settings);
    const other = listeners.find((each) => port !== 0 && each.port === port && hostsOverlap(each.host, host));
    if (other) {
      const remedy = 'give each its own `listen.port`, or 0 for a free one';
      report(
        `${other.owner} also listens on port ${port}, so they cannot run in one process; ${remedy}`,
        'listen',
      );
    }
    listeners.push({ host, port, owner });
  }
  return clashes;
}
