import type { SpillOptions } from '../../bulk/spill-file.js';
import { type Logger, silentLogger } from '../../common/logger.js';
import type { Patience } from '../../common/waiting.js';
import type { Cell } from '../../hbase/cell.js';
import type { HBaseClient } from '../../hbase/client.js';
import type { KafkaClient } from '../../kafka/client.js';
import type { Mapping } from '../../mapping/types.js';
import { checkFamilies } from '../prepare.js';
import { RowBuilder } from '../row-builder.js';
import { groupOf, type SinkSettings } from '../settings.js';
import type { SinkResources } from '../sink.js';

/** A sink, and all that is needed to look at what it did. */
export interface Audit {
  name: string;
  group: string;
  settings: SinkSettings;
  builder: RowBuilder;
  mapping: Mapping;
  kafka: KafkaClient;
  hbase: HBaseClient;
  log: Logger;
  patience: Patience;
  /** By family: how long a cell lives. */
  ttlMs: ReadonlyMap<string, number>;
}

export async function openAudit(
  name: string,
  settings: SinkSettings,
  resources: SinkResources,
  patience: Patience = {},
): Promise<Audit> {
  const { kafka, hbase, log = silentLogger } = resources;
  const builder = await RowBuilder.load(settings, resources);
  const { mapping } = builder;
  const table = await hbase.admin.describe(mapping.table, patience);
  checkFamilies(table, mapping, settings);
  const ttlMs = new Map(
    mapping.families.map((family) => {
      const seconds = Number(table.families[family]!.TTL);
      return [family, Math.min(seconds < 2 ** 31 - 1 ? seconds * 1000 : Infinity, settings.ttl ?? Infinity)];
    }),
  );
  return {
    name,
    group: groupOf(name, settings),
    settings,
    builder,
    mapping,
    kafka,
    hbase,
    log,
    patience,
    ttlMs,
  };
}

export function sortOptions({ settings, patience }: Audit): SpillOptions & { memoryBytes: number } {
  return { ...patience, memoryBytes: settings.sortMemory, spillDir: settings.spillDir };
}

/** For each key, the newest cells in the mapping's part of its row. */
export async function storedCells({ hbase, mapping, patience }: Audit, keys: Buffer[]): Promise<Cell[][]> {
  if (keys.length === 0) return [];
  const rows = await hbase.getMany(mapping.table, keys, { ...patience, columns: mapping.clears });
  return rows.map((row) => row?.cells ?? []);
}
