import type { SpillOptions } from '../../bulk/spill-file.js';
import { type Logger, silentLogger } from '../../common/logger.js';
import type { RetryOptions } from '../../common/waiting.js';
import type { Cell } from '../../hbase/cell.js';
import type { HBaseClient } from '../../hbase/client.js';
import type { KafkaClient } from '../../kafka/client.js';
import { type Extent, extentOf } from '../../kafka/extent.js';
import type { Mapping } from '../../mapping/types.js';
import { checkFamilies, familyTtlMs } from '../../sink/prepare.js';
import { RowBuilder, type TableSteps } from '../../sink/row-builder.js';
import { groupOf, type SinkSettings, topicsOf } from '../../sink/settings.js';
import type { SinkResources } from '../../sink/sink.js';

/** A sink, and all that is needed to look at what it did. */
export interface SinkAudit {
  name: string;
  group: string;
  settings: SinkSettings;
  builder: RowBuilder;
  kafka: KafkaClient;
  hbase: HBaseClient;
  log: Logger;
  retry: RetryOptions;
  tables: readonly AuditedTable[];
}

interface AuditedTable {
  output: TableSteps;
  mapping: Mapping;
  /** Whether cells carry the ordered clock's time. */
  ordered: boolean;
  /** By family: how long a cell lives. */
  ttlMs: ReadonlyMap<string, number>;
}

/** The same, for one of its tables. */
export type Audit = SinkAudit & AuditedTable;

export async function openAudit(
  name: string,
  settings: SinkSettings,
  resources: SinkResources,
  retry: RetryOptions = {},
): Promise<SinkAudit> {
  const { kafka, hbase, log = silentLogger } = resources;
  const builder = await RowBuilder.load(settings, resources);
  const audited = async (output: TableSteps): Promise<AuditedTable> => {
    const { mapping } = output.encoder;
    const table = await hbase.admin.describe(mapping.table, retry);
    checkFamilies(table, mapping, output);
    const ttlOf = (family: string): number => Math.min(familyTtlMs(table, family), output.ttl ?? Infinity);
    const ttlMs = new Map(mapping.families.map((family) => [family, ttlOf(family)]));
    return { output, mapping, ordered: output.timestamp === 'ordered', ttlMs };
  };
  const tables = await Promise.all(builder.tables.map(audited));
  return { name, group: groupOf(name, settings), settings, builder, kafka, hbase, log, retry, tables };
}

export function eachTable(audit: SinkAudit): Audit[] {
  return audit.tables.map((table) => ({ ...audit, ...table }));
}

export function sortOptions({ settings, retry }: SinkAudit): SpillOptions & { memoryBytes: number } {
  return { ...retry, memoryBytes: settings.sortMemory, spillDir: settings.spillDir };
}

/** For each row, the newest cells in the mapping's part of it. */
export async function storedCells(
  { hbase, mapping, retry }: Audit,
  wanted: readonly { key: Buffer }[],
): Promise<Cell[][]> {
  if (wanted.length === 0) return [];
  const keys = wanted.map(({ key }) => key);
  const rows = await hbase.getMany(mapping.table, keys, { ...retry, columns: mapping.clears });
  return rows.map((row) => row?.cells ?? []);
}

export function topicExtent({ kafka, settings, retry }: SinkAudit): Promise<Extent> {
  return extentOf(kafka, topicsOf(settings), retry);
}

export async function compactedTopics(
  { kafka, retry }: SinkAudit,
  { earliest }: Extent,
): Promise<Set<string>> {
  const compacted = new Set<string>();
  for (const topic of new Set(earliest.map((position) => position.topic))) {
    const config = await kafka.topicConfig(topic, retry);
    if (config?.['cleanup.policy']?.includes('compact')) compacted.add(topic);
  }
  return compacted;
}
