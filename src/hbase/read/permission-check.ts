import { printable } from '../../common/bytes.js';
import type { Attempts } from '../attempts.js';
import type { Cluster } from '../cluster.js';
import { CallError, isRefusal, RefusedError } from '../rpc/exceptions.js';
import type { Bytes, ReadOptions, Region } from '../types.js';
import { emptyGet } from './empty-get.js';
import { byFamily } from './selection.js';

const DENIED = 'AccessDeniedException';

/** Nobody is granted this column, so only a grant on its family or above lets us read it. */
const ANY_QUALIFIER = 'kafka-hbase-permission-check';

/** A check that has passed also serves as the one before any read that begins within this time. */
const RECENT_MS = 1000;
/** Forgets the servers and tables that are no longer read. */
const CLEAR_EVERY_MS = 60_000;

/**
 * HBase refuses a read only if none of its columns is permitted. Otherwise it leaves the others out, and their
 * cells look deleted. So where access is controlled, each family is also asked for alone, which HBase does refuse.
 */
export class ReadPermissionCheck {
  /** When each server last let us read a column. */
  private readonly passedAt = new Map<string, number>();
  private clearedAt = 0;
  /** Families in which we hold grants on single columns. */
  private readonly grantedByColumn = new Set<string>();

  constructor(private readonly cluster: Cluster) {}

  /**
   * Makes one call of a read, and throws a `RefusedError` unless its server permits every required column both
   * before and after: a permission may be withdrawn, or given back, while the call is on its way.
   */
  async around<T>(
    region: Region,
    { columns = [], requiredColumns = columns }: ReadOptions,
    attempts: Attempts,
    call: () => Promise<T>,
  ): Promise<T> {
    const refusedByServer = columns.length === 1 && columns[0]!.qualifier !== undefined;
    if (requiredColumns.length === 0 || refusedByServer) return call();
    const check = async (maxAgeMs: number): Promise<void> => {
      if (!(await attempts.within(this.cluster.capabilities.mayControlAccess()))) return;
      const families = byFamily(requiredColumns);
      await Promise.all(families.map((family) => this.checkFamily(region, family, attempts, maxAgeMs)));
    };
    await check(RECENT_MS);
    const reply = await call();
    await check(0);
    return reply;
  }

  private async checkFamily(
    region: Region,
    { family, qualifiers }: { family: Bytes; qualifiers: Bytes[] },
    attempts: Attempts,
    maxAgeMs: number,
  ): Promise<void> {
    const check = (qualifier?: Bytes): Promise<void> =>
      this.checkColumn(region, family, qualifier, attempts, maxAgeMs);
    if (qualifiers.length === 0) return check();
    const name = `${region.table} ${printable(Buffer.from(family))}`;
    if (!this.grantedByColumn.has(name)) {
      try {
        return await check();
      } catch (error) {
        if (!isRefusal(error, DENIED)) throw error;
      }
    }
    this.grantedByColumn.delete(name);
    for (const qualifier of qualifiers) await check(qualifier);
    this.grantedByColumn.add(name);
  }

  private async checkColumn(
    region: Region,
    family: Bytes,
    qualifier: Bytes | undefined,
    attempts: Attempts,
    maxAgeMs: number,
  ): Promise<void> {
    const column = [family, qualifier].flatMap((part) =>
      part === undefined ? [] : printable(Buffer.from(part)),
    );
    const what = `${qualifier === undefined ? 'family' : 'column'} ${column.join(':')} of table ${region.table}`;
    const key = `${region.server.name} ${what}`;
    if (performance.now() - (this.passedAt.get(key) ?? -Infinity) < maxAgeMs) return;
    for (;;) {
      try {
        await emptyGet(this.cluster, region, attempts.callOptions, {
          family,
          qualifier: qualifier ?? ANY_QUALIFIER,
        });
        return this.notePassed(key);
      } catch (error) {
        if (isRefusal(error, DENIED)) {
          this.passedAt.delete(key);
          throw new RefusedError(`no READ permission on ${what}: ${error.message}`, DENIED);
        }
        // If the read has used up a quota, repeating the read as well would use it up again.
        if (!(error instanceof CallError && error.remedy === 'wait')) throw error;
        await attempts.pause(error);
      }
    }
  }

  private notePassed(key: string): void {
    const now = performance.now();
    if (now - this.clearedAt > CLEAR_EVERY_MS) {
      this.passedAt.clear();
      this.clearedAt = now;
    }
    this.passedAt.set(key, now);
  }
}
