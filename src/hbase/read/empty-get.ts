import { type Cluster, describeRegions } from '../cluster.js';
import type { CallOptions } from '../rpc/connection.js';
import { GetCall } from '../rpc/data-messages.js';
import { regionSpecifier } from '../rpc/messages.js';
import type { Column, Region } from '../types.js';

const LOWEST_KEY = Buffer.of(0);

/**
 * A get whose time range is empty, so that it reads no file. It shows that a region's server answers, and whether
 * it lets us read a column.
 */
export async function emptyGet(
  cluster: Cluster,
  region: Region,
  options: CallOptions,
  column?: Required<Column>,
): Promise<void> {
  // No row can lie in such a region, and the server would refuse any key.
  if (region.stop.equals(LOWEST_KEY)) return;
  const get = {
    row: region.start.length > 0 ? region.start : LOWEST_KEY,
    columns: column ? [{ family: column.family, qualifiers: [column.qualifier] }] : [],
    timeRange: { from: 0n, to: 0n },
  };
  const purpose = (): string => `a read of ${describeRegions([region])}`;
  await cluster.callRegion(
    region,
    GetCall,
    { region: regionSpecifier(region), get },
    { ...options, purpose },
  );
}
