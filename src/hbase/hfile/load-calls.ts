import { messageOf, OutageError, SetupError } from '../../common/errors.js';
import type { RetryOptions } from '../../common/waiting.js';
import type { HBaseClient } from '../client.js';
import { CallError, RefusedError } from '../rpc/exceptions.js';
import { regionSpecifier, RegionSpecifier, TableName } from '../rpc/messages.js';
import { bool, bytes, message, method, repeated, required, string } from '../rpc/proto.js';
import { parseTableName } from '../table-name.js';

const PrepareBulkLoad = method(
  'ClientService',
  'PrepareBulkLoad',
  { table: [1, TableName], region: [2, RegionSpecifier] },
  { bulkToken: [1, required(string)] },
);

const BulkLoadHFile = method(
  'ClientService',
  'BulkLoadHFile',
  {
    region: [1, RegionSpecifier],
    files: [2, repeated(message({ family: [1, bytes], path: [2, string] }))],
    assignSequenceNumber: [3, bool],
    fsToken: [
      4,
      message({ identifier: [1, bytes], password: [2, bytes], kind: [3, string], service: [4, string] }),
    ],
    bulkToken: [5, string],
  },
  { loaded: [1, required(bool)] },
);

const CleanupBulkLoad = method(
  'ClientService',
  'CleanupBulkLoad',
  { bulkToken: [1, string], region: [2, RegionSpecifier] },
  {},
);

const GetStoreFile = method(
  'AdminService',
  'GetStoreFile',
  { region: [1, RegionSpecifier], families: [2, repeated(bytes)] },
  { files: [1, repeated(string)] },
);

/** An HDFS delegation token. */
export interface FsToken {
  identifier: Buffer;
  password: Buffer;
  kind: string;
  service: string;
}

export interface RegionLoad {
  firstRow: Buffer;
  lastRow: Buffer;
  files: { family: string; path: string }[];
  bytes: number;
  /** Whether the server can move the files into place. If not, it copies them. */
  movable: boolean;
  fsToken?: FsToken | undefined;
  /** Throws if the files may no longer be loaded. */
  beforeLoad?: (() => void) | undefined;
}

/** The server flushes the region and may copy the files, at a rate that we hope is above this. */
const BASE_TIMEOUT_MS = 60_000;
const SLOWEST_BYTES_PER_MS = 5_000;

/** A call that failed after this long has used up its time to retry, though the cluster may be well. */
const LONG_CALL_MS = 5_000;

/**
 * Loads files into the region that holds their rows, all or none, and rejects when the time to retry runs out.
 * Where another try would need the files written anew, it resolves to the reason.
 */
export function loadHFiles(
  hbase: HBaseClient,
  table: string,
  load: RegionLoad,
  retry: RetryOptions,
): Promise<Error | undefined> {
  const { files, fsToken } = load;
  const options = {
    timeoutMs: BASE_TIMEOUT_MS + Math.ceil(load.bytes / SLOWEST_BYTES_PER_MS),
    beforeSend: load.beforeLoad,
  };
  return hbase.cluster.onRegion(table, load.firstRow, retry, async (located, call) => {
    if (located.stop.length > 0 && load.lastRow.compare(located.stop) >= 0) {
      return new OutageError(`a region of ${table} has split since its HFiles were written`);
    }
    const region = regionSpecifier(located);
    const request = { region, files, assignSequenceNumber: true, fsToken };

    // With a bulk token the server acts as our user, but copies twice what it cannot move, and gives no reason
    // for a failure. Without one it acts as itself, which HBase 3 no longer does.
    const withoutToken = async (): Promise<boolean> =>
      (await call(BulkLoadHFile, request, options)).response.loaded;
    const withToken = async (): Promise<boolean> => {
      const { bulkToken } = (await call(PrepareBulkLoad, { table: parseTableName(table), region })).response;
      try {
        return (await call(BulkLoadHFile, { ...request, bulkToken }, options)).response.loaded;
      } finally {
        await call(CleanupBulkLoad, { bulkToken, region }).catch(() => undefined);
      }
    };
    const startedAt = performance.now();
    try {
      for (const attempt of load.movable ? [withToken, withoutToken] : [withoutToken, withToken]) {
        if (await attempt()) return undefined;
      }
      return new OutageError(
        `${located.server.name} refused HFiles for region ${located.encodedName}; its log says why`,
      );
    } catch (error) {
      if (messageOf(error).includes('FileNotFoundException')) return notFound(load, error);
      const tookLong = error instanceof CallError && performance.now() - startedAt > LONG_CALL_MS;
      if (tookLong || error instanceof RefusedError) return error;
      throw error;
    }
  });
}

/** The number of files that a family has in the region that holds `row`. */
export function storeFileCount(
  hbase: HBaseClient,
  { table, row, family }: { table: string; row: Buffer; family: string },
  retry: RetryOptions,
): Promise<number> {
  return hbase.cluster.onRegion(table, row, retry, async (region, call) => {
    try {
      return (await call(GetStoreFile, { region: regionSpecifier(region), families: [family] })).response
        .files.length;
    } catch (error) {
      // A user may be allowed to load, and yet not to list.
      if (error instanceof RefusedError) return 0;
      throw error;
    }
  });
}

function notFound({ files, movable }: RegionLoad, cause: unknown): Error {
  // A file that can be moved may be gone because an unanswered call took it.
  const Failure = movable ? OutageError : SetupError;
  return new Failure(
    `a region server cannot find ${files[0]!.path}. It must see the staging directory: ` +
      'stage through WebHDFS, or say with stagingDirOnServers where the servers have it',
    { cause },
  );
}
