import { formatAddress } from '../../common/address.js';
import { NO_BYTES, printable } from '../../common/bytes.js';
import type { Mapping } from '../../mapping/types.js';
import type { ToolContext } from '../context.js';

export interface RegionPlace {
  /** Counted from 1, in the order of the keys. */
  number: number;
  of: number;
  start: string;
  stop: string;
  /** Null for a region that a new table would have. */
  server: string | null;
}

export type Regions = (key: Buffer) => RegionPlace;

/** The table's regions; or, if it is not there or HBase is not asked, those that the mapping would create. */
export async function regionsOf(context: ToolContext, mapping: Mapping, offline: boolean): Promise<Regions> {
  const retry = { signal: context.signal };
  const admin = offline || !(await context.config()).hbase ? undefined : (await context.hbase()).admin;
  let regions = [NO_BYTES, ...mapping.splits()].map((start) => ({ start, server: null as string | null }));
  if (admin && (await admin.exists(mapping.table, retry))) {
    const live = await admin.regions(mapping.table, retry);
    regions = live.map(({ start, server }) => ({ start, server: formatAddress(server) }));
  } else if (admin && !mapping.create) {
    context.log.warn({}, `HBase has no table ${mapping.table}: create it, or set \`create: true\``);
  }
  return (key) => {
    const index = regions.findLastIndex(({ start }) => start.compare(key) <= 0);
    const { start, server } = regions[index]!;
    const stop = regions[index + 1]?.start ?? NO_BYTES;
    return { number: index + 1, of: regions.length, start: printable(start), stop: printable(stop), server };
  };
}
