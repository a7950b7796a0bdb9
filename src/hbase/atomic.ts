import { randomBytes } from 'node:crypto';
import { NO_BYTES, printable } from '../common/bytes.js';
import { ConfigError, KafkaHBaseError, messageOf } from '../common/errors.js';
import { CellType, checkedTimestamp, LATEST_TIMESTAMP } from './cell.js';
import type { Call, Cluster } from './cluster.js';
import { COMPARE_OPS, type CompareOp, comparators } from './filters.js';
import { type InlineCell, inlineColumns, type MutationFields, mutationFields } from './mutations.js';
import { checkRowKey } from './row-batch.js';
import { CellCursor } from './rpc/cell-block.js';
import { ConditionalCall, MutateCall, MutationType, rowOf } from './rpc/data-messages.js';
import { actionError, CallError } from './rpc/exceptions.js';
import { regionSpecifier } from './rpc/messages.js';
import { ProtocolError } from './rpc/wire.js';
import type { Condition, MutateOptions, Region, RowChange } from './types.js';

/** A change may or may not have been made, and repeating it could make it twice. Read the row to find out. */
export class UnknownOutcomeError extends KafkaHBaseError {
  override readonly name: string = 'UnknownOutcomeError';
  readonly code: string = 'UNKNOWN_OUTCOME';
}

/** Servers recognize a repeated request by its nonce. Zero would mean that it has none. */
export const randomNonce = (): bigint => randomBytes(8).readBigInt64BE() | 1n;

/** How long a region server remembers a nonce, less a margin. */
const NONCE_MEMORY_MS = 25 * 60_000;

interface Target {
  cluster: Cluster;
  table: string;
  key: Buffer;
  options: MutateOptions;
}

/**
 * Repeats a change that must not be made twice. After an attempt that may have been applied, it goes on only
 * where `mayRepeat` allows, and any failure is then an unknown outcome.
 */
async function atMostOnce<T>(
  { cluster, table, key, options }: Target,
  mayRepeat: (first: Region, now: Region) => boolean,
  attempt: (region: Region, call: Call) => Promise<T>,
): Promise<T> {
  checkRowKey(key);
  let doubt: { region: Region; error: unknown } | undefined;
  const unknown = (cause: unknown): UnknownOutcomeError =>
    new UnknownOutcomeError(
      `row ${printable(key.subarray(0, 100))} of ${table} may or may not have been changed; read it before trying again (${messageOf(cause)})`,
      { cause },
    );
  try {
    return await cluster.onRegion(table, key, options, async (region, call) => {
      if (doubt && !mayRepeat(doubt.region, region)) throw unknown(doubt.error);
      return attempt(region, call).catch((error: unknown) => {
        if (error instanceof ProtocolError || (error instanceof CallError && error.inDoubt))
          doubt ??= { region, error };
        throw error;
      });
    });
  } catch (error) {
    throw doubt && !options.signal?.aborted ? unknown(doubt.error) : error;
  }
}

/** An increment or append. Returns the new values, in the order of `cells`. */
export async function accumulate(
  target: Target,
  type: number,
  cells: readonly InlineCell[],
): Promise<Buffer[]> {
  if (cells.length === 0) return [];
  const names = cells.map(columnName);
  if (new Set(names).size < names.length)
    throw new ConfigError('an increment or append names a column twice');
  const mutation = {
    ...mutationFields(type, target.options),
    row: target.key,
    columns: inlineColumns(cells),
    nonce: randomNonce(),
  };
  const nonceGroup = randomNonce();
  const began = performance.now();
  // A nonce stays with the server process that saw it: it does not follow a region that moves.
  const remembers = ({ server: first }: Region, { server: now }: Region): boolean =>
    first.name === now.name &&
    first.startCode === now.startCode &&
    performance.now() - began < NONCE_MEMORY_MS;

  return atMostOnce(target, remembers, async (region, call) => {
    const { response, cells: block } = await call(MutateCall, {
      region: regionSpecifier(region),
      mutation,
      nonceGroup,
    });
    const stored = rowOf(response.result, new CellCursor(block))?.cells ?? [];
    for (const { timestamp } of stored) target.options.onTimestamp?.(timestamp);
    const values = new Map(stored.map((cell) => [columnName(cell), cell.value]));
    const isValid = (value?: Buffer): boolean =>
      value !== undefined && (type !== MutationType.increment || value.length === 8);
    if (names.every((name) => isValid(values.get(name)))) return names.map((name) => values.get(name)!);
    throw new UnknownOutcomeError(
      `HBase at ${region.server.name} changed a row of ${target.table}, but did not return its new values`,
    );
  });
}

function columnName({ family, qualifier = NO_BYTES }: InlineCell): string {
  return `${Buffer.from(family).toString('hex')}:${Buffer.from(qualifier).toString('hex')}`;
}

/** HBase reads a condition as `given op stored`, the reverse of its filters. */
const MIRRORED: Record<CompareOp, CompareOp> = {
  '<': '>',
  '<=': '>=',
  '=': '=',
  '!=': '!=',
  '>=': '<=',
  '>': '<',
};

/**
 * Returns whether the condition held. HBase has no nonce for this, and a second attempt could see the first one's
 * change, or one made since. So it is repeated only while no attempt can have been applied.
 */
export async function checkAndMutate(target: Target, test: Condition, change: RowChange): Promise<boolean> {
  const { cluster, key, options } = target;
  const actions = mutationsOf(change, options).map((mutation, index) => ({
    index,
    mutation: { ...mutation, row: key },
  }));
  if (actions.length === 0)
    throw new ConfigError('a check-and-mutate needs a cell to put or something to delete');
  const condition = { row: key, ...('filter' in test ? { filter: test.filter } : columnTest(test)) };
  if ('filter' in test && !(await cluster.capabilities.supports('filterConditions', options))) {
    const version = await cluster.capabilities.version(options);
    throw new ConfigError(
      `a filter as a condition needs HBase 2.4, and this is ${version}; test one column instead`,
    );
  }

  return atMostOnce(
    target,
    () => false,
    async (region, call) => {
      const regionAction = { region: regionSpecifier(region), atomic: true, actions };
      const { regionResult: result, processed } = (await call(ConditionalCall, { regionAction, condition }))
        .response;
      const exception = result.exception ?? result.actions.find((action) => action.exception)?.exception;
      if (!exception) {
        if (processed !== undefined) return processed;
        throw new ProtocolError(`HBase at ${region.server.name} did not say whether the condition held`);
      }
      const error = actionError(exception, region.server.name);
      cluster.invalidate(region, error);
      throw error;
    },
  );
}

function columnTest({ family, qualifier, op = '=', value }: Exclude<Condition, { filter: unknown }>): object {
  if (!COMPARE_OPS.includes(op) || (!value?.length && op !== '=' && op !== '!=')) {
    throw new ConfigError(
      `a condition cannot compare ${value?.length ? 'a value' : 'a missing value'} with ${JSON.stringify(op)}`,
    );
  }
  // HBase 2.2 ignores the operator beside an empty value, and tests for absence. Any other value is at least 0x00.
  if (op === '!=' && !value?.length) return columnTest({ family, qualifier, op: '>=', value: Buffer.of(0) });
  return {
    family,
    qualifier,
    op: COMPARE_OPS.indexOf(MIRRORED[op]),
    comparator: comparators.binary(value ?? NO_BYTES),
  };
}

function mutationsOf({ cells = [], deleteRowAt }: RowChange, options: MutateOptions): MutationFields[] {
  const deletion = mutationFields(MutationType.delete, options);
  const puts = cells.filter((cell) => cell.type === CellType.put);
  const markers = cells.filter((cell) => cell.type !== CellType.put);
  const mutations: MutationFields[] = [];
  if (deleteRowAt !== undefined) mutations.push({ ...deletion, timestamp: checkedTimestamp(deleteRowAt) });
  if (markers.length > 0)
    mutations.push({ ...deletion, timestamp: LATEST_TIMESTAMP, columns: inlineColumns(markers) });
  if (puts.length > 0)
    mutations.push({ ...mutationFields(MutationType.put, options), columns: inlineColumns(puts) });
  return mutations;
}
