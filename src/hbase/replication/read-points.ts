import { type RetryOptions, sleep, watched } from '../../common/waiting.js';
import type { Cluster } from '../cluster.js';
import { ScanCall } from '../rpc/data-messages.js';
import { regionSpecifier } from '../rpc/messages.js';
import type { WalEdit } from './edits.js';

const FIRST_PAUSE_MS = 5;
const LONGEST_PAUSE_MS = 500;

/**
 * A region logs an edit before it shows it, so a peer can hear of it too early. This says true once readers of
 * `key` see the edit, or false at the deadline, which is in epoch milliseconds.
 */
export async function untilReadable(
  cluster: Cluster,
  edit: Pick<WalEdit, 'table' | 'region' | 'sequence'> & { key: Buffer; family: string },
  deadline: number,
  retry: RetryOptions,
): Promise<boolean> {
  const { table, key, family, sequence } = edit;
  const scan = { columns: [{ family }], startRow: key, stopRow: key, includeStopRow: true };
  for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS)) {
    const shows = await cluster.onRegion(table, key, retry, async (region, call) => {
      // Opening a scanner tells the region's read point, and proves that the region is still the key's.
      const { response } = await call(ScanCall, {
        region: regionSpecifier(region),
        scan,
        rows: 0,
        close: true,
      });
      // A region that was split or merged has closed, with all its edits applied.
      return region.encodedName !== edit.region || (response.readPoint ?? sequence) >= sequence;
    });
    if (shows || Date.now() >= deadline) return shows;
    await watched(
      sleep(pauseMs, retry.signal),
      retry.watcher,
      () => `region ${edit.region} of table ${table} to show its edit ${sequence}`,
    );
  }
}
