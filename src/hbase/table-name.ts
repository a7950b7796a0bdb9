import { ConfigError } from '../common/errors.js';

export interface TableName {
  namespace: string;
  qualifier: string;
}

const NAME = /^(?:([\p{L}\p{Nd}_]+):)?([\p{L}\p{Nd}_][\p{L}\p{Nd}_.-]*)$/u;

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
