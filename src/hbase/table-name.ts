import { ConfigError } from '../common/errors.js';

export interface TableName {
  namespace: string;
  qualifier: string;
}

const WORD = String.raw`\p{Alphabetic}\p{Nd}_`;
const QUALIFIER = `[${WORD}][${WORD}.-]*`;
const NAME = new RegExp(`^(?:([${WORD}]+):)?(${QUALIFIER})$`, 'u');

/** HBase names a snapshot as it does a table, without a namespace. */
export function checkSnapshotName(name: string): void {
  if (new RegExp(`^${QUALIFIER}$`, 'u').test(name)) return;
  throw new ConfigError(
    `${JSON.stringify(name)} is not a snapshot name: expected letters, digits and "_", with "." and "-" inside`,
  );
}

export function parseTableName(table: string): TableName {
  // For callers in plain JavaScript, who may pass a table in place of its name.
  if (typeof table !== 'string') throw new ConfigError("expected a table's name, as text");
  const [, namespace = 'default', qualifier] = NAME.exec(table) ?? [];
  if (qualifier !== undefined) return { namespace, qualifier };
  throw new ConfigError(
    `${JSON.stringify(table)} is not an HBase table name: expected [namespace:]name in letters, digits and "_", with "." and "-" inside the name`,
  );
}

/** As HBase spells it: without the default namespace. */
export function formatTableName({ namespace, qualifier }: TableName): string {
  return namespace === 'default' ? qualifier : `${namespace}:${qualifier}`;
}

export function canonicalTableName(table: string): string {
  return formatTableName(parseTableName(table));
}
