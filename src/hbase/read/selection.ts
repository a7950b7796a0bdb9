import { ConfigError } from '../../common/errors.js';
import { LATEST_TIMESTAMP } from '../cell.js';
import type { Get } from '../rpc/data-messages.js';
import type { Input } from '../rpc/proto.js';
import type { Bytes, Column, ReadOptions } from '../types.js';

const MAX_INT = 2 ** 31 - 1;

/** The fields that a get and a scan share. */
export function selection({
  columns,
  filter,
  timeRange,
  versions = 1,
  cacheBlocks,
}: ReadOptions): Input<typeof Get> {
  const { from = 0n, to = LATEST_TIMESTAMP } = timeRange ?? {};
  if (from < 0n || to < from || to > LATEST_TIMESTAMP) {
    throw new ConfigError(`a time range must rise from 0 or more, but goes from ${from} to ${to}`);
  }
  return {
    columns: byFamily(columns ?? []),
    filter,
    timeRange: timeRange && { from, to },
    maxVersions: count('versions', versions, 1),
    cacheBlocks,
  };
}

/** A whole number as the server takes it. `Infinity` is the most that it takes. */
export function count(option: string, given: number, least: number): number {
  if (given >= least && (given === Infinity || Number.isInteger(given))) return Math.min(given, MAX_INT);
  throw new ConfigError(`${option} must be a whole number from ${least}, not ${given}`);
}

/** A whole family, which has no qualifiers here, includes its single columns. The server would let the later one win. */
export function byFamily(columns: readonly Column[]): { family: Bytes; qualifiers: Bytes[] }[] {
  const families = new Map<string, { family: Bytes; qualifiers: Bytes[]; whole: boolean }>();
  for (const { family, qualifier } of columns) {
    const name = Buffer.from(family).toString('latin1');
    const entry = families.get(name) ?? { family, qualifiers: [], whole: false };
    families.set(name, entry);
    if (qualifier === undefined) entry.whole = true;
    else entry.qualifiers.push(qualifier);
  }
  return [...families.values()].map(({ family, qualifiers, whole }) => ({
    family,
    qualifiers: whole ? [] : qualifiers,
  }));
}
