import { sum } from '../../common/collections.js';
import { counted } from '../../common/counts.js';
import { HaltError } from '../../common/errors.js';
import type { RetryOptions } from '../../common/waiting.js';
import type { Resources } from '../../config/resources.js';
import { needsRegistry } from '../../formats/settings.js';
import type { HBaseClient } from '../../hbase/client.js';
import type { KafkaClient } from '../../kafka/client.js';
import { byPartition } from '../../kafka/extent.js';
import { type ConsumedMessage, partitionName, type TopicPartition } from '../../kafka/types.js';
import { groupOffsets } from '../../pipeline/group-offsets.js';
import { outputsOf, type TablePlan, tablesOf } from '../../sink/outputs.js';
import { checkFamilies, durabilityWarnings, orderWarnings, shortestTtlMs } from '../../sink/prepare.js';
import { RowBuilder } from '../../sink/row-builder.js';
import { groupOf, type SinkSettings, topicsOf } from '../../sink/settings.js';
import { newestMessages } from '../sample.js';
import type { Reached } from './connections.js';
import { checkDeletes } from './deletes.js';
import type { Findings } from './findings.js';
import { checkFormat } from './format.js';
import { hotSpot, sharedRows } from './keys.js';
import { mapMessages } from './messages.js';
import { checkFields, sampleFields } from './schema.js';
import { type CheckedTable, checkPermission, checkPlaces } from './table.js';

/** If one of its tables is not among `targets`, since its mapping is wrong, this checks what concerns Kafka alone. */
export async function checkSink(
  name: string,
  resources: Resources,
  reached: Reached,
  targets: ReadonlyMap<string, CheckedTable>,
  found: Findings,
): Promise<void> {
  const { kafka, hbase, retry } = reached;
  const { sinks, sources } = await resources.config();
  const settings = sinks[name]!;
  const registry = await resources.registry();
  const tables = tablesOf(settings);
  const mappings = new Map([...targets].map(([table, { mapping }]) => [table, mapping]));
  const builder = tables.every((table) => targets.has(table.name))
    ? await found.attempt(() => RowBuilder.load(settings, { mappings, registry }))
    : undefined;
  for (const table of tables) {
    const [target, own] = [targets.get(table.name), found.within(table.path)];
    for (const warning of durabilityWarnings(table)) own.warn(warning, 'durability');
    if (hbase && target) await checkTarget(hbase, { ...table, writes: settings.writes }, target, own, retry);
  }

  const produced = Object.values(sinks)
    .flatMap(outputsOf)
    .flatMap((output) => (output.kind === 'topic' ? output.topic : []));
  const published = [...Object.values(sources).map(({ topic }) => topic), ...produced];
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

  const fields = await found.attempt(() => sampleFields(builder, messages, retry));
  for (const output of builder.outputs) {
    const own = found.within(output.path);
    if (fields) await own.attempt(() => checkFields(output, fields, builder.decoder.keys.shape, own));
    if (output.kind === 'topic') continue;
    const { warnings, mapping } = output.encoder;
    const { description } = targets.get(output.name)!;
    warnings.listener = (warning) => found.warn(warning, 'value');
    if (description) warnings.ttlMs = Math.min(warnings.ttlMs, shortestTtlMs(description, mapping.families));
    if (output.query === undefined)
      await found.attempt(() => checkFormat(mapping, settings, messages, found));
  }
  const rows =
    (await found.attempt(() => mapMessages(builder, settings, { messages, commits }, found, retry))) ?? [];
  const hasDeletes =
    kafka &&
    messages.length > 0 &&
    (await found.attempt(() => mayHaveDeletes(kafka, settings, messages, retry)));
  for (const [at, output] of builder.outputs.entries()) {
    const own = found.within(output.path);
    if (output.kind === 'table') {
      const [made, { mapping }] = [rows[at] ?? [], output.encoder];
      const shared = typeof output.timestamp === 'object' ? undefined : sharedRows(mapping, partitions, made);
      for (const warning of [hotSpot(mapping, made), shared]) if (warning) own.warn(warning, 'table');
    }
    if (hasDeletes) await own.attempt(() => checkDeletes(builder, output, messages, own, retry));
  }
}

/** Most topics of events never get a tombstone, and a warning about one would only be noise. */
async function mayHaveDeletes(
  kafka: KafkaClient,
  { value }: SinkSettings,
  messages: readonly ConsumedMessage[],
  retry: RetryOptions,
): Promise<boolean> {
  if (value.envelope || messages.some((message) => message.value === null)) return true;
  // Describing a topic takes a permission that a sink does not need.
  const config = await kafka.topicConfig(messages[0]!.topic, retry).catch(() => undefined);
  return config?.['cleanup.policy']?.includes('compact') === true;
}

async function checkTarget(
  hbase: HBaseClient,
  settings: TablePlan & Pick<SinkSettings, 'writes'>,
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

/** Asks for each topic by itself, so that every missing one is named. Sources and outputs create those that are `published`. */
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
