import type { Dispatcher, DispatchOptions } from '../batch/dispatcher.js';
import { runForKeys } from '../batch/keyed-work.js';
import type { RawRow } from '../cell.js';
import { Get, Result, rowOf } from '../rpc/data-messages.js';
import type { ReadOptions } from '../types.js';
import type { ReadPermissionCheck } from './permission-check.js';
import { selection } from './selection.js';

export type GetOptions = ReadOptions & Pick<DispatchOptions, 'beforeReceive'>;

/** A row or nothing for each key, in their order. */
export async function getRows(
  dispatcher: Dispatcher,
  permissions: ReadPermissionCheck,
  table: string,
  keys: readonly Buffer[],
  options: GetOptions,
): Promise<(RawRow | undefined)[]> {
  const { metrics } = options;
  const shared = Get.encode(selection(options));
  const rows = new Array<RawRow | undefined>(keys.length).fill(undefined);
  await runForKeys(
    dispatcher,
    table,
    keys,
    {
      kind: 'read',
      byteLength: (item) => shared.length + keys[item]!.length,
      // In protobuf, two messages one after the other are one with the fields of both.
      encode: (item, multi) => multi.addGet(Buffer.concat([Get.encode({ row: keys[item] }), shared])),
      aroundCall: (region, attempts, call) => permissions.around(region, options, attempts, call),
      onResult: (item, result, cells) => {
        const start = cells.at;
        rows[item] = rowOf(Result.decode(result), cells);
        if (metrics) metrics.bytes += cells.at - start;
      },
    },
    { ...options, beforeSend: metrics && (() => void metrics.calls++) },
  );
  if (metrics) {
    metrics.rowsScanned += keys.length;
    metrics.rowsReturned += rows.filter(Boolean).length;
  }
  return rows;
}
