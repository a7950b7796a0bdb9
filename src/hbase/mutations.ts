import { NO_BYTES } from '../common/bytes.js';
import { ConfigError, DataError } from '../common/errors.js';
import type { Dispatcher } from './batch/dispatcher.js';
import { runForKeys } from './batch/keyed-work.js';
import { type Cell, CellType, checkedTimestamp, longBytes } from './cell.js';
import { Mutation, MutationType } from './rpc/data-messages.js';
import type { Input } from './rpc/proto.js';
import { DURABILITIES } from './settings.js';
import type { Bytes, Deletion, MutateOptions, WriteSettings } from './types.js';

export type MutationFields = Input<typeof Mutation>;

/** A cell to send inside its mutation. */
export type InlineCell = Partial<Pick<Cell, 'timestamp' | 'type' | 'value'>> & {
  family: Bytes;
  qualifier?: Bytes | undefined;
};

/** In the order of HBase's `DeleteType`. */
const DELETE_TYPES: CellType[] = [
  CellType.deleteVersion,
  CellType.deleteColumn,
  CellType.deleteFamily,
  CellType.deleteFamilyVersion,
];

export function mutationFields(type: number, { durability = 'sync', ttlMs }: WriteSettings): MutationFields {
  if (!DURABILITIES.includes(durability)) {
    throw new ConfigError(
      `durability is ${JSON.stringify(durability)}; use one of ${DURABILITIES.join(', ')}`,
    );
  }
  if (ttlMs !== undefined && !(Number.isSafeInteger(ttlMs) && ttlMs > 0)) {
    throw new ConfigError(`a TTL must be a positive whole number of milliseconds, not ${ttlMs}`);
  }
  const expires = ttlMs !== undefined && type !== MutationType.delete;
  const attributes = expires ? [{ name: '_ttl', value: longBytes(BigInt(ttlMs)) }] : [];
  return { type, durability: DURABILITIES.indexOf(durability), attributes };
}

export function inlineColumns(cells: readonly InlineCell[]): MutationFields['columns'] {
  return cells.map(({ family, qualifier = NO_BYTES, timestamp, type = CellType.put, value }) => {
    // The server would fail the whole call over these, and without saying that a retry is useless.
    if (family.length === 0) throw new DataError('value', 'a family name is empty');
    const deleteType = type === CellType.put ? undefined : DELETE_TYPES.indexOf(type);
    return { family, values: [{ qualifier, value, timestamp: checkedTimestamp(timestamp), deleteType }] };
  });
}

export async function deleteRows(
  dispatcher: Dispatcher,
  table: string,
  deletions: readonly Deletion[],
  options: MutateOptions,
): Promise<void> {
  const now = BigInt(Date.now());
  const fields = mutationFields(MutationType.delete, options);
  const mutations = deletions.map(({ key, columns, timestamp = now }) => {
    // To HBase, no columns means the whole row.
    if (columns?.length === 0)
      throw new ConfigError('a deletion has an empty list of columns; leave it out to delete the row');
    const markers = (columns ?? []).map(({ family, qualifier, version }) => ({
      family,
      qualifier,
      timestamp: version ?? timestamp,
      type: markerType(qualifier !== undefined, version !== undefined),
    }));
    return Mutation.encode({
      ...fields,
      row: key,
      timestamp: checkedTimestamp(timestamp),
      columns: inlineColumns(markers),
    });
  });
  await runForKeys(
    dispatcher,
    table,
    deletions.map(({ key }) => key),
    {
      kind: 'write',
      byteLength: (item) => mutations[item]!.length,
      encode: (item, multi) => multi.addMutation(mutations[item]!),
    },
    options,
  );
}

function markerType(oneColumn: boolean, oneVersion: boolean): CellType {
  if (oneColumn) return oneVersion ? CellType.deleteVersion : CellType.deleteColumn;
  return oneVersion ? CellType.deleteFamilyVersion : CellType.deleteFamily;
}
