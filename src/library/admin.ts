import { ConfigError } from '../common/errors.js';
import type { HBaseClient } from '../hbase/client.js';
import { canonicalTableName } from '../hbase/table-name.js';
import type { Attributes, SnapshotDescription, TableDescription, TableSpec } from '../hbase/types.js';
import { evenSplits } from '../mapping/splits.js';
import { type CallOptions, checkCall, checkCount } from './options.js';
import { MAX_REGIONS } from './splits.js';

type Bytes = string | Uint8Array;

export interface CreateOptions extends CallOptions {
  /** Names, or names with HBase's attributes, such as `{ d: { VERSIONS: 3, COMPRESSION: 'GZ' } }`. */
  families: TableSpec['families'];
  /** The stored keys at which regions start. */
  splits?: readonly Bytes[] | undefined;
  /** Instead of `splits`: this many regions, evenly over all bytes or over `splitRange`. */
  regions?: number | undefined;
  /** The first and the last split. */
  splitRange?: readonly [first: Bytes, last: Bytes] | undefined;
  attributes?: Attributes | undefined;
}

export interface TableDetails extends TableDescription {
  /** In key order. An empty key is the start or the end of the table. None while it is disabled. */
  regions: { start: Buffer; stop: Buffer; server: string }[];
}

/** Table administration. Each call returns when the change is complete. */
export class Admin {
  readonly #admin: HBaseClient['admin'];

  /** @internal */
  constructor(client: HBaseClient) {
    this.#admin = client.admin;
  }

  async list(options?: CallOptions): Promise<string[]> {
    return this.#admin.listTables(checkCall('list', options));
  }

  async exists(table: string, options?: CallOptions): Promise<boolean> {
    return this.#admin.exists(table, checkCall('exists', options));
  }

  async describe(table: string, options?: CallOptions): Promise<TableDetails> {
    const retry = checkCall('describe', options);
    const description = await this.#admin.describe(table, retry);
    const regions = description.enabled ? await this.#admin.regions(table, retry) : [];
    return {
      ...description,
      regions: regions.map(({ start, stop, server }) => ({ start, stop, server: server.name })),
    };
  }

  /** Creates the namespace too. Fails if the table exists. */
  async create(table: string, options: CreateOptions): Promise<void> {
    const retry = checkCall('create', options, ['families', 'splits', 'regions', 'splitRange', 'attributes']);
    const spec = {
      families: options.families ?? [],
      attributes: options.attributes,
      splits: splitsOf(options),
    };
    await this.#admin.ensureNamespaceOf(table, retry);
    await this.#admin.create(table, spec, retry);
  }

  async enable(table: string, options?: CallOptions): Promise<void> {
    await this.#admin.enable(table, checkCall('enable', options));
  }

  async disable(table: string, options?: CallOptions): Promise<void> {
    await this.#admin.disable(table, checkCall('disable', options));
  }

  /** Deletes every row. The regions stay as they are, unless `dropSplits` leaves just one. */
  async truncate(
    table: string,
    options: CallOptions & { dropSplits?: boolean | undefined } = {},
  ): Promise<void> {
    const retry = checkCall('truncate', options, ['dropSplits']);
    await this.#admin.truncate(table, { ...retry, keepSplits: !options.dropSplits });
  }

  async drop(table: string, options?: CallOptions): Promise<void> {
    await this.#admin.drop(table, checkCall('drop', options));
  }

  /** Gives the snapshot's name, by default the table's and the time in UTC, as in `events_20270131235959`. */
  async snapshot(table: string, options: CallOptions & { name?: string | undefined } = {}): Promise<string> {
    const retry = checkCall('snapshot', options, ['name']);
    const time = new Date().toISOString().replace(/\D/g, '').slice(0, 14);
    const { name = `${canonicalTableName(table).replace(':', '_')}_${time}` } = options;
    await this.#admin.snapshot(table, name, retry);
    return name;
  }

  async snapshots(options?: CallOptions): Promise<SnapshotDescription[]> {
    return this.#admin.listSnapshots(checkCall('snapshots', options));
  }

  /** Puts the snapshot's table back as it was then, or with `as` makes a new table of it. */
  async restore(snapshot: string, options: CallOptions & { as?: string | undefined } = {}): Promise<void> {
    const retry = checkCall('restore', options, ['as']);
    if (options.as === undefined) await this.#admin.restoreSnapshot(snapshot, retry);
    else await this.#admin.cloneSnapshot(snapshot, options.as, retry);
  }

  async dropSnapshot(snapshot: string, options?: CallOptions): Promise<void> {
    await this.#admin.deleteSnapshot(snapshot, checkCall('dropSnapshot', options));
  }
}

function splitsOf({ splits, regions, splitRange }: CreateOptions): Buffer[] {
  if (regions === undefined) {
    if (splitRange) throw new ConfigError('a split range goes with a number of regions');
    const keys = new Set(splits?.map((split) => Buffer.from(split).toString('latin1')));
    return [...keys].sort().map((key) => Buffer.from(key, 'latin1'));
  }
  if (splits) throw new ConfigError('give either splits or a number of regions');
  checkCount('regions', regions, splitRange ? 3 : 1);
  if (regions > MAX_REGIONS) throw new ConfigError(`a new table may have up to ${MAX_REGIONS} regions`);
  if (splitRange) return evenSplits(Buffer.from(splitRange[0]), Buffer.from(splitRange[1]), regions - 3);
  return Array.from({ length: regions - 1 }, (_, i) => {
    const split = Buffer.alloc(4);
    split.writeUInt32BE(Math.floor(((i + 1) * 2 ** 32) / regions));
    return split.subarray(0, split.findLastIndex((byte) => byte !== 0) + 1);
  });
}
