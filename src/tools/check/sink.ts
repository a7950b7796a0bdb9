import { sum } from '../../common/collections.js';
import { counted } from '../../common/counts.js';
import { DataError, HaltError } from '../../common/errors.js';
import type { RetryOptions } from '../../common/waiting.js';
import { createDecoder } from '../../formats/decoder.js';
import type { SchemaRegistry } from '../../formats/registry/registry.js';
import { defaultKeyFormat, needsRegistry } from '../../formats/settings.js';
import type { Decoder } from '../../formats/types.js';
import type { HBaseClient } from '../../hbase/client.js';
import type { KafkaClient } from '../../kafka/client.js';
import { byPartition } from '../../kafka/extent.js';
import { type ConsumedMessage, partitionName, type TopicPartition } from '../../kafka/types.js';
import { groupOffsets } from '../../pipeline/group-offsets.js';
import type { Mapping } from '../../mapping/types.js';
import { checkFamilies, durabilityWarnings, orderWarnings, shortestTtlMs } from '../../sink/prepare.js';
import { RowBuilder } from '../../sink/row-builder.js';
import { groupOf, type SinkSettings, topicsOf } from '../../sink/settings.js';
import { isRecord } from '../../values/value.js';
import type { Resources } from '../../config/resources.js';
import { newestMessages } from '../sample.js';
import type { Reached } from './connections.js';
import type { Findings } from './findings.js';
import { checkFormat } from './format.js';
import { checkKeyFields, checkSpelling, hotSpot, sharedRows } from './keys.js';
import { mapMessages } from './messages.js';
import { type CheckedTable, checkPermission, checkPlaces } from './table.js';

/** Without `target`, whose mapping is then wrong, it checks what concerns Kafka alone. */
export async function checkSink(
  name: string,
  resources: Resources,
  reached: Reached,
  target: CheckedTable | undefined,
  found: Findings,
): Promise<void> {
  const { kafka, hbase, retry } = reached;
  const { sinks, sources } = await resources.config();
  const settings = sinks[name]!;
  const registry = await resources.registry();
  const builder =
    target && (await found.attempt(() => RowBuilder.load(settings, { mapping: target.mapping, registry })));
  for (const warning of durabilityWarnings(settings)) found.warn(warning, 'durability');
  if (hbase && target) await checkTarget(hbase, settings, target, found, retry);

  const published = Object.values(sources).map(({ topic }) => topic);
  const partitions = kafka ? await findPartitions(kafka, settings, published, found, retry) : [];
  let messages: ConsumedMessage[] = [];
  let commits = new Map<string, number>();
  if (kafka && partitions.length > 0) {
    const group = groupOf(name, settings);
    commits =
      (await found.attempt(() => checkGroup(kafka, group, partitions, found, retry), 'group')) ?? commits;
    const formats = [settings.value, settings.key ?? settings.value];
    if (builder && (reached.registry || !formats.some(needsRegistry))) {
      messages = (await found.attempt(() => newestMessages(kafka, partitions, retry), 'topics')) ?? [];
    }
  }
  if (!builder) return;

  const { warnings } = builder;
  warnings.listener = (warning) => found.warn(warning, 'value');
  if (target.description)
    warnings.ttlMs = Math.min(warnings.ttlMs, shortestTtlMs(target.description, builder.mapping.families));

  await found.attempt(() => checkSchema(builder.mapping, settings, { registry, messages, found, retry }));
  await found.attempt(() => checkFormat(builder.mapping, settings, messages, found));
  const rows =
    (await found.attempt(() => mapMessages(builder, settings, { messages, commits }, found, retry))) ?? [];
  const ordersByItself = typeof settings.timestamp === 'object';
  const shared = ordersByItself ? undefined : sharedRows(builder.mapping, partitions, rows);
  for (const warning of [hotSpot(builder.mapping, rows), shared]) if (warning) found.warn(warning, 'table');
}

async function checkTarget(
  hbase: HBaseClient,
  settings: SinkSettings,
  { mapping, description: table }: CheckedTable,
  found: Findings,
  retry: RetryOptions,
): Promise<void> {
  if (!table) return;
  // A missing family has been reported with its table.
  const families = mapping.families.filter((family) => Object.hasOwn(table.families, family));
  if (settings.timestamp === 'offset') {
    // Only a full description shows a TTL, and the sink too will need the permission that it takes.
    await found.attempt(
      async () => checkFamilies(await hbase.admin.describe(table.name, retry), { families }, settings),
      'timestamp',
    );
  }
  for (const warning of orderWarnings(table, families)) found.warn(warning, 'table');
  await found.attempt(() => checkPlaces(hbase, 'write', mapping, found, retry));
  if (settings.writes !== 'bulk') return;
  await found.attempt(() => checkPermission(hbase, { action: 'create', table: table.name }, found, retry));
}

/** Asks for each topic by itself, so that every missing one is named. Sources create those that are `published`. */
async function findPartitions(
  kafka: KafkaClient,
  settings: SinkSettings,
  published: readonly string[],
  found: Findings,
  retry: RetryOptions,
): Promise<TopicPartition[]> {
  const topics = topicsOf(settings);
  if (topics instanceof RegExp) {
    const matching = await found.attempt(() => kafka.partitions(topics, retry), 'topicPattern');
    if (matching?.length === 0)
      found.warn('no topic matches yet; it must match a whole name', 'topicPattern');
    return matching ?? [];
  }
  const partitions: TopicPartition[] = [];
  for (const [at, topic] of topics.entries()) {
    const ask = async (): Promise<TopicPartition[]> =>
      published.includes(topic) && !(await kafka.hasTopic(topic, retry))
        ? []
        : kafka.partitions([topic], retry);
    partitions.push(...((await found.attempt(ask, 'topics', at)) ?? []));
  }
  return partitions;
}

/** Resolves to the group's committed offsets, by partition. */
async function checkGroup(
  kafka: KafkaClient,
  group: string,
  partitions: TopicPartition[],
  found: Findings,
  retry: RetryOptions,
): Promise<Map<string, number>> {
  // In this order, the commits of a sink that is running lie between the other two.
  const starts = byPartition(await kafka.offsets(partitions, 'earliest', retry));
  const committed = await groupOffsets(kafka, group, retry);
  const commits = byPartition(committed);
  const ends = byPartition(await kafka.offsets(partitions, 'latest', retry, 'read_uncommitted'));
  const lags = partitions.map(partitionName).map((id) => {
    const [start, end] = [starts.get(id)!, ends.get(id)!];
    const offset = commits.get(id) ?? start;
    const where = `group ${group} is at offset ${offset} of ${id}`;
    if (offset < start) {
      found.error(
        `${where}, which now starts at ${start}; to go on without the deleted records, reset the group's offsets`,
        'group',
      );
    } else if (offset > end) {
      found.error(
        `${where}, which ends at ${end}, so the topic was truncated or made anew; reset the group's offsets`,
        'group',
      );
    }
    return Math.max(0, end - Math.max(start, offset));
  });
  const inRange = committed.filter(
    (at) => at.offset >= starts.get(partitionName(at))! && at.offset <= ends.get(partitionName(at))!,
  );
  await kafka.assertNotTruncated(inRange, retry).catch((error: unknown) => {
    if (!(error instanceof HaltError)) throw error;
    found.error(`${error.message}; reset the offsets of group ${group}`, 'group');
  });
  found.ok(
    `${counted(partitions.length, 'partition')}; group ${group} has ${counted(sum(lags), 'record')} to read`,
  );
  return commits;
}

/** Uses the `schemaFile`, or else the schema of a recent message. A transform makes the schema beside the point. */
async function checkSchema(
  mapping: Mapping,
  settings: SinkSettings,
  context: { registry?: SchemaRegistry; messages: ConsumedMessage[]; found: Findings; retry: RetryOptions },
): Promise<void> {
  const { registry, messages, found, retry } = context;
  if (settings.transform || settings.value.envelope) return;
  const values = createDecoder(settings.value, { role: 'value', registry });
  const keys = createDecoder(settings.key ?? defaultKeyFormat(settings.value), { role: 'key', registry });
  const newest = messages.findLast(({ value }) => value !== null);
  let { shape } = values;
  try {
    if (newest) shape ??= (await values.decode(newest.value!, newest.headers, retry)).shape;
  } catch (error) {
    // Mapping the messages reports it.
    if (!(error instanceof DataError)) throw error;
  }
  if (shape?.kind === 'record') return checkKeyFields(mapping, shape, keys.shape, found);
  const inValues = await namesIn(messages, 'value', values, retry);
  checkSpelling(mapping, inValues, await namesIn(messages, 'key', keys, retry), found);
}

/** The top-level fields in the messages' keys or values. */
async function namesIn(
  messages: ConsumedMessage[],
  role: 'key' | 'value',
  decoder: Decoder,
  retry: RetryOptions,
): Promise<Set<string>> {
  const names = new Set<string>();
  for (const { [role]: bytes, headers } of messages) {
    try {
      const decoded = bytes && (await decoder.decode(bytes, headers, retry));
      if (isRecord(decoded?.value)) for (const name of Object.keys(decoded.value)) names.add(name);
    } catch (error) {
      if (!(error instanceof DataError)) throw error;
    }
  }
  return names;
}
