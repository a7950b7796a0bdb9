import { bool, bytes, int32, int64, message, repeated, required, string } from './proto.js';

// The messages that frame calls, and those that several services share.

export const ConnectionHeader = message({
  user: [1, message({ effectiveUser: [1, string] })],
  service: [2, string],
  codec: [3, string],
  compressor: [4, string],
  version: [
    5,
    message({
      version: [1, string],
      url: [2, string],
      revision: [3, string],
      user: [4, string],
      date: [5, string],
      checksum: [6, string],
      major: [7, int32],
      minor: [8, int32],
    }),
  ],
});

const CellBlockMeta = message({ length: [1, int32] });

export const RequestHeader = message({
  callId: [1, int32],
  method: [3, string],
  hasRequest: [4, bool],
  cellBlock: [5, CellBlockMeta],
  timeoutMs: [7, int32],
});

export const ResponseHeader = message({
  callId: [1, required(int32)],
  exception: [
    2,
    message({ name: [1, string], trace: [2, string], doNotRetry: [5, bool], overloaded: [6, bool] }),
  ],
  cellBlock: [3, CellBlockMeta],
});

/** An attribute, a filter, a comparator, or an exception with its trace. */
export const NamedBytes = message({ name: [1, required(string)], value: [2, bytes] });

export const TableName = message({ namespace: [1, required(string)], qualifier: [2, required(string)] });

export const ServerName = message({ host: [1, required(string)], port: [2, int32], startCode: [3, int64] });

/** Type 1 is a region's full name, the only kind that data calls take. */
export const RegionSpecifier = message({ type: [1, int32], value: [2, required(bytes)] });

export const RegionInfo = message({
  id: [1, required(int64)],
  table: [2, required(TableName)],
  start: [3, bytes],
  stop: [4, bytes],
  offline: [5, bool],
  split: [6, bool],
  replicaId: [7, int32],
});

export const Pairs = repeated(message({ name: [1, required(bytes)], value: [2, required(bytes)] }));

export const TableState = message({ state: [1, required(int32)] });

/** By `TableState`'s number. */
export const TABLE_STATES = ['enabled', 'disabled', 'disabling', 'enabling'] as const;

export function regionSpecifier(region: { name: Buffer }): { type: number; value: Buffer } {
  return { type: 1, value: region.name };
}
