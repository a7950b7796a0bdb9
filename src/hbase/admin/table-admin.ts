import { NO_BYTES } from '../../common/bytes.js';
import { ConfigError } from '../../common/errors.js';
import type { RetryOptions } from '../../common/waiting.js';
import type { Cluster } from '../cluster.js';
import { META_TABLE } from '../locate/meta.js';
import { GetCall } from '../rpc/data-messages.js';
import { isRefusal, RefusedError, tableNotFound } from '../rpc/exceptions.js';
import { regionSpecifier, type TABLE_STATES } from '../rpc/messages.js';
import type { Output } from '../rpc/proto.js';
import { canonicalTableName, formatTableName, parseTableName } from '../table-name.js';
import type { Attributes, Region, TableDescription, TableSpec } from '../types.js';
import * as master from './messages.js';
import { poll, runProcedure } from './procedures.js';
import { attributesOf, describeFamily, familiesOf, familySchema, orderedSplits, pairsOf } from './schemas.js';

type TableState = (typeof TABLE_STATES)[number];

/** Tables, their families and namespaces. Each method returns when its change is complete. */
export class TableAdmin {
  constructor(protected readonly cluster: Cluster) {}

  /** Leaves out HBase's system tables. */
  async listTables(retry?: RetryOptions): Promise<string[]> {
    const { tables } = await this.cluster.callMaster(master.GetTableNames, {}, retry);
    return tables.map(formatTableName).sort();
  }

  /** Needs no master, and no permission. */
  async exists(table: string, retry: RetryOptions = {}): Promise<boolean> {
    return (await this.state(table, retry)) !== undefined;
  }

  async describe(table: string, retry: RetryOptions = {}): Promise<TableDescription> {
    const [schema, state] = await Promise.all([this.schema(table, retry), this.state(table, retry)]);
    return {
      name: formatTableName(schema.table),
      enabled: state === 'enabled',
      families: Object.fromEntries(schema.families.map((family) => [family.name, describeFamily(family)])),
      attributes: attributesOf(schema.attributes),
    };
  }

  /**
   * HBase describes a table only to those who could also drop it. For anyone else this lists which of the `wanted`
   * families exist, without attributes.
   */
  async outline(
    table: string,
    wanted: readonly string[],
    retry: RetryOptions = {},
  ): Promise<TableDescription> {
    try {
      return await this.describe(table, retry);
    } catch (error) {
      if (!isRefusal(error, 'AccessDeniedException')) throw error;
    }
    const enabled = (await this.settledState(table, retry)) === 'enabled';
    const families: TableDescription['families'] = {};
    for (const family of wanted) {
      if (!enabled || (await this.hasFamily(table, family, retry))) families[family] = {};
    }
    return { name: canonicalTableName(table), enabled, families, attributes: {} };
  }

  /** In order, as they are now. */
  regions(table: string, retry?: RetryOptions): Promise<Region[]> {
    return this.cluster.regions(table, retry);
  }

  /** Its namespace must exist. */
  async create(table: string, spec: TableSpec, retry?: RetryOptions): Promise<void> {
    const families = familiesOf(spec).map(([name, attributes]) => familySchema(name, attributes));
    if (families.length === 0) throw new ConfigError(`the table ${table} needs a column family`);
    const schema = { table: parseTableName(table), families, attributes: pairsOf(spec.attributes) };
    await runProcedure(
      this.cluster,
      master.CreateTable,
      { schema, splits: orderedSplits(spec.splits) },
      retry,
    );
    this.cluster.locator.forgetTable(canonicalTableName(table));
  }

  /** Creates what is missing of namespace, table and families, also while others do. True if it made the table. */
  async ensure(table: string, spec: TableSpec, retry: RetryOptions = {}): Promise<boolean> {
    if (!(await this.exists(table, retry))) {
      await this.ensureNamespaceOf(table, retry);
      if (await unless('TableExistsException', this.create(table, spec, retry))) return true;
    }
    await this.settledState(table, retry);
    const has = async (name: string): Promise<boolean> =>
      Object.hasOwn((await this.outline(table, [name], retry)).families, name);
    for (const [name, attributes] of familiesOf(spec)) {
      if (await has(name)) continue;
      await this.addFamily(table, name, attributes, retry).catch(async (error: unknown) => {
        if (!(await has(name))) throw error;
      });
    }
    return false;
  }

  async addFamily(
    table: string,
    family: string,
    attributes?: Attributes,
    retry?: RetryOptions,
  ): Promise<void> {
    const request = { table: parseTableName(table), family: familySchema(family, attributes) };
    await runProcedure(this.cluster, master.AddColumn, request, retry);
  }

  /** Sets the given attributes and keeps the others. */
  async alterFamily(
    table: string,
    family: string,
    attributes: Attributes,
    retry?: RetryOptions,
  ): Promise<void> {
    const current = (await this.schema(table, retry)).families.find(({ name }) => name === family);
    if (!current)
      throw new RefusedError(
        `the HBase table ${table} has no family ${family}`,
        'NoSuchColumnFamilyException',
      );
    const kept = current.attributes.filter(({ name }) => !Object.hasOwn(attributes, name.toString()));
    const changed = { ...current, attributes: [...kept, ...familySchema(family, attributes).attributes!] };
    await runProcedure(
      this.cluster,
      master.ModifyColumn,
      { table: parseTableName(table), family: changed },
      retry,
    );
  }

  /** Does nothing if it is enabled. */
  async enable(table: string, retry: RetryOptions = {}): Promise<void> {
    if ((await this.settledState(table, retry)) === 'enabled') return;
    await unless(
      'TableNotDisabledException',
      runProcedure(this.cluster, master.EnableTable, { table: parseTableName(table) }, retry),
    );
  }

  /** Does nothing if it is disabled. */
  async disable(table: string, retry: RetryOptions = {}): Promise<void> {
    if ((await this.settledState(table, retry)) === 'disabled') return;
    await unless(
      'TableNotEnabledException',
      runProcedure(this.cluster, master.DisableTable, { table: parseTableName(table) }, retry),
    );
    this.cluster.locator.forgetTable(canonicalTableName(table));
  }

  /** Deletes every row, and leaves the table enabled. It keeps its regions unless told not to. */
  async truncate(
    table: string,
    { keepSplits = true, ...retry }: RetryOptions & { keepSplits?: boolean | undefined } = {},
  ): Promise<void> {
    await this.disable(table, retry);
    await runProcedure(
      this.cluster,
      master.TruncateTable,
      { table: parseTableName(table), keepSplits },
      retry,
    );
  }

  async drop(table: string, retry: RetryOptions = {}): Promise<void> {
    await this.disable(table, retry);
    await runProcedure(this.cluster, master.DeleteTable, { table: parseTableName(table) }, retry);
  }

  /** Creates the table's namespace if it is missing, also while others do. */
  async ensureNamespaceOf(table: string, retry?: RetryOptions): Promise<void> {
    const name = parseTableName(table).namespace;
    if (name === 'default') return;
    const listing = this.cluster.callMaster(master.ListTableNamesByNamespace, { name }, retry);
    if (await unless('NamespaceNotFoundException', listing)) return;
    await unless(
      'NamespaceExistException',
      runProcedure(this.cluster, master.CreateNamespace, { namespace: { name } }, retry),
    );
  }

  /** Waits while the table is being enabled or disabled. */
  protected async settledState(table: string, retry: RetryOptions): Promise<TableState> {
    let state: TableState | undefined;
    const isSettled = async (): Promise<boolean> => {
      state = await this.state(table, retry);
      return state !== 'enabling' && state !== 'disabling';
    };
    await poll(this.cluster, `enabling or disabling the table ${table}`, isSettled, retry);
    if (state === undefined) throw tableNotFound(table);
    return state;
  }

  /** A server reports an unknown family before it looks at permissions, so a denied read counts as a yes. */
  private async hasFamily(table: string, family: string, retry: RetryOptions): Promise<boolean> {
    const get = { row: Buffer.of(0), columns: [{ family, qualifiers: [NO_BYTES] }] };
    try {
      await this.cluster.onRegion(table, get.row, retry, (region, call) =>
        call(GetCall, { region: regionSpecifier(region), get }),
      );
      return true;
    } catch (error) {
      if (!isRefusal(error, 'NoSuchColumnFamilyException', 'AccessDeniedException')) throw error;
      return error.exception === 'AccessDeniedException';
    }
  }

  private async state(tableName: string, retry: RetryOptions): Promise<TableState | undefined> {
    const table = canonicalTableName(tableName);
    if (table === META_TABLE) return 'enabled';
    return this.cluster.retrying(retry, table, (attempts) => attempts.within(this.cluster.meta.state(table)));
  }

  private async schema(table: string, retry?: RetryOptions): Promise<Output<typeof master.TableSchema>> {
    const request = { table: parseTableName(table), includeSystem: true };
    const [schema] = (await this.cluster.callMaster(master.GetTableDescriptors, request, retry)).schemas;
    if (!schema) throw tableNotFound(table);
    return schema;
  }
}

/** False if HBase answers with that exception, as when a change has been made already. */
async function unless(exception: string, call: Promise<unknown>): Promise<boolean> {
  try {
    await call;
    return true;
  } catch (error) {
    if (isRefusal(error, exception)) return false;
    throw error;
  }
}
