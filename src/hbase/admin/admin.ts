import type { RetryOptions } from '../../common/waiting.js';
import { serverOf } from '../locate/registry.js';
import { RefusedError } from '../rpc/exceptions.js';
import { canonicalTableName, checkSnapshotName } from '../table-name.js';
import type { ClusterStatus, SnapshotDescription } from '../types.js';
import * as master from './messages.js';
import { poll, runProcedure } from './procedures.js';
import { TableAdmin } from './table-admin.js';

/** Adds snapshots and the cluster's state to the administration of tables. */
export class Admin extends TableAdmin {
  async status(retry?: RetryOptions): Promise<ClusterStatus> {
    const { capabilities } = this.cluster;
    const byName = await capabilities.supports('serverNames', retry);
    // The loads are large, since they list every region.
    const options = [byName ? master.StatusOption.serverNames : master.StatusOption.serverLoads];
    const { status } = await this.cluster.callMaster(master.GetClusterStatus, { options }, retry);
    const servers = byName ? status.serverNames : status.serverLoads.map(({ server }) => server);
    return { version: await capabilities.version(retry), servers: servers.map(serverOf) };
  }

  /** An enabled table is flushed first, so the snapshot has all that was acknowledged. */
  async snapshot(table: string, name: string, retry: RetryOptions = {}): Promise<void> {
    checkSnapshotName(name);
    const enabled = (await this.settledState(table, retry)) === 'enabled';
    const type = enabled ? master.SnapshotType.flush : master.SnapshotType.disabled;
    const snapshot = { name, table: canonicalTableName(table), type };
    await this.cluster.callMaster(master.TakeSnapshot, { snapshot }, retry);
    const isDone = async (): Promise<boolean> =>
      (await this.cluster.callMaster(master.IsSnapshotDone, { snapshot }, retry)).done === true;
    await poll(this.cluster, `the snapshot ${name}`, isDone, retry);
  }

  async listSnapshots(retry?: RetryOptions): Promise<SnapshotDescription[]> {
    const { snapshots } = await this.cluster.callMaster(master.GetSnapshots, {}, retry);
    return snapshots.map(({ name, table = '', createdAt = 0n }) => ({
      name,
      table,
      createdAt: new Date(Number(createdAt)),
    }));
  }

  /** Returns the snapshot's table to what it held then, creating it if need be, and leaves it enabled. */
  async restoreSnapshot(name: string, retry: RetryOptions = {}): Promise<void> {
    const { table } = await this.findSnapshot(name, retry);
    if (await this.exists(table, retry)) await this.disable(table, retry);
    await runProcedure(this.cluster, master.RestoreSnapshot, { snapshot: { name, table } }, retry);
    await this.enable(table, retry);
  }

  /** Makes a new table of a snapshot. */
  async cloneSnapshot(name: string, table: string, retry: RetryOptions = {}): Promise<void> {
    await this.findSnapshot(name, retry);
    // The same call would overwrite a table that is there.
    if (await this.exists(table, retry))
      throw new RefusedError(`the HBase table ${table} exists already`, 'TableExistsException');
    await runProcedure(
      this.cluster,
      master.RestoreSnapshot,
      { snapshot: { name, table: canonicalTableName(table) } },
      retry,
    );
  }

  async deleteSnapshot(name: string, retry?: RetryOptions): Promise<void> {
    await this.findSnapshot(name, retry);
    await this.cluster.callMaster(master.DeleteSnapshot, { snapshot: { name } }, retry);
  }

  private async findSnapshot(name: string, retry?: RetryOptions): Promise<SnapshotDescription> {
    const found = (await this.listSnapshots(retry)).find((snapshot) => snapshot.name === name);
    if (!found) throw new RefusedError(`HBase has no snapshot ${name}`, 'SnapshotDoesNotExistException');
    return found;
  }
}
