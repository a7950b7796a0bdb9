import { printable } from '../common/bytes.js';
import { type Cell, CellType } from '../hbase/cell.js';
import type { ValueRecord } from '../values/value.js';

const TYPE_NAMES = new Map<number, string>(Object.entries(CellType).map(([name, code]) => [code, name]));

/** A cell as it is listed in a change's envelope and in a dead letter. */
export function describeCell({ family, qualifier, timestamp, type, value }: Cell): ValueRecord {
  return {
    family: printable(family),
    qualifier: printable(qualifier),
    timestamp,
    type: TYPE_NAMES.get(type) ?? String(type),
    value: type === CellType.put ? value : null,
  };
}
