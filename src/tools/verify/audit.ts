import type { SpillOptions } from '../../bulk/spill-file.js';
import { type Logger, silentLogger } from '../../common/logger.js';
import type { RetryOptions } from '../../common/waiting.js';
import type { Cell } from '../../hbase/cell.js';
import type { HBaseClient } from '../../hbase/client.js';
import type { KafkaClient } from '../../kafka/client.js';
import { type Extent, extentOf } from '../../kafka/extent.js';
import type { Mapping } from '../../mapping/types.js';
import { checkFamilies, familyTtlMs } from '../../sink/prepare.js';
import { RowBuilder } from '../../sink/row-builder.js';
import { groupOf, type SinkSettings, topicsOf } from '../../sink/settings.js';
import type { SinkResources } from '../../sink/sink.js';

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
  retry: RetryOptions;
  /** By family: how long a cell lives. */
  ttlMs: ReadonlyMap<string, number>;
}

export async function openAudit(
  name: string,
  settings: SinkSettings,
  resources: SinkResources,
  retry: RetryOptions = {},
): Promise<Audit> {
  const { kafka, hbase, log = silentLogger } = resources;
  const builder = await RowBuilder.load(settings, resources);
  const { mapping } = builder;
  const table = await hbase.admin.describe(mapping.table, retry);
  checkFamilies(table, mapping, settings);
  const ttlMs = new Map(
    mapping.families.map((family) => [
      family,
      Math.min(familyTtlMs(table, family), settings.ttl ?? Infinity),
    ]),
  );
  const group = groupOf(name, settings);
  return { name, group, settings, builder, mapping, kafka, hbase, log, retry, ttlMs };
}

export function sortOptions({ settings, retry }: Audit): SpillOptions & { memoryBytes: number } {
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

export function topicExtent({ kafka, settings, retry }: Audit): Promise<Extent> {
  return extentOf(kafka, topicsOf(settings), retry);
}

export async function compactedTopics({ kafka, retry }: Audit, { earliest }: Extent): Promise<Set<string>> {
  const compacted = new Set<string>();
  for (const topic of new Set(earliest.map((position) => position.topic))) {
    const config = await kafka.topicConfig(topic, retry);
    if (config?.['cleanup.policy']?.includes('compact')) compacted.add(topic);
  }
  return compacted;
}
