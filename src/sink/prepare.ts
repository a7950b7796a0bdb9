import { SetupError } from '../common/errors.js';
import type { Logger } from '../common/logger.js';
import type { RetryOptions } from '../common/waiting.js';
import { assertFamilies } from '../hbase/admin/schemas.js';
import type { HBaseClient } from '../hbase/client.js';
import type { TableDescription } from '../hbase/types.js';
import type { KafkaClient } from '../kafka/client.js';
import type { Mapping } from '../mapping/types.js';
import { type SinkSettings, type Subscription, topicsOf } from './settings.js';

// What a sink needs at start. Each `prepare` throws for what is missing, and warns of what is risky.

/** The family TTLs that mean for ever. HBase writes the first, and honours the second too. */
const ENDLESS_TTLS = [2 ** 31 - 1, -1];

export async function prepareTopics(
  kafka: KafkaClient,
  settings: Subscription & Pick<SinkSettings, 'deadLetterTopic'>,
  log: Logger,
  retry?: RetryOptions,
): Promise<void> {
  const partitions = await kafka.partitions(topicsOf(settings), retry);
  if (settings.deadLetterTopic) await kafka.ensureTopic(settings.deadLetterTopic, {}, retry);
  if (partitions.length === 0) log.warn({}, `no topic matches ${settings.topicPattern} yet`);
}

/** Resolves to the shortest TTL of the mapping's families, as far as the user may see them. */
export async function prepareTable(
  { admin }: HBaseClient,
  mapping: Mapping,
  settings: Pick<SinkSettings, 'timestamp' | 'durability'>,
  log: Logger,
  retry?: RetryOptions,
): Promise<number> {
  const { table, families } = mapping;
  if (mapping.create) await admin.ensure(table, { families, splits: mapping.splits() }, retry);
  // Only a full description, which takes more permissions, shows a TTL.
  const description = await (settings.timestamp === 'offset'
    ? admin.describe(table, retry)
    : admin.outline(table, families, retry));
  checkFamilies(description, mapping, settings);
  for (const warning of [...durabilityWarnings(settings), ...orderWarnings(description, families)]) {
    log.warn({}, warning);
  }
  return shortestTtlMs(description, families);
}

/** With this attribute a delete hides only what arrived before it, whatever the timestamps say. */
export function orderWarnings(table: TableDescription, families: readonly string[]): string[] {
  return families
    .filter((family) => table.families[family]?.NEW_VERSION_BEHAVIOR?.toLowerCase() === 'true')
    .map(
      (family) =>
        `family "${family}" of ${table.name} has NEW_VERSION_BEHAVIOR, so a put that arrives late revives ` +
        'what a later record has deleted; turn it off to keep the order of deletes',
    );
}

export function durabilityWarnings({ durability }: Pick<SinkSettings, 'durability'>): string[] {
  if (durability === 'sync' || durability === 'fsync') return [];
  return [
    `with \`durability: ${durability}\`, a region server that dies loses rows whose offsets are committed`,
  ];
}

/** Throws if the table could not keep what the sink writes. */
export function checkFamilies(
  table: TableDescription,
  mapping: Pick<Mapping, 'families'>,
  settings: Pick<SinkSettings, 'timestamp'>,
): void {
  assertFamilies(table, mapping.families);
  for (const family of mapping.families) {
    if (settings.timestamp === 'offset' && familyTtlMs(table, family) < Infinity) {
      throw new SetupError(
        `family "${family}" of ${table.name} has a TTL, and with \`timestamp: offset\` every cell dates from 1970, ` +
          'so it would expire at once; remove the TTL, or choose another timestamp',
      );
    }
  }
}

/** How long the family keeps a cell, which may be `Infinity`. */
export function familyTtlMs(table: TableDescription, family: string): number {
  const seconds = Number(table.families[family]!.TTL);
  return Number.isNaN(seconds) || ENDLESS_TTLS.includes(seconds) ? Infinity : seconds * 1000;
}

export function shortestTtlMs(table: TableDescription, families: readonly string[]): number {
  const present = families.filter((family) => Object.hasOwn(table.families, family));
  return Math.min(...present.map((family) => familyTtlMs(table, family)));
}
