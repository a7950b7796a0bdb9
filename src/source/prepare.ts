import { HaltError, SetupError } from '../common/errors.js';
import type { RetryOptions } from '../common/waiting.js';
import { assertFamilies } from '../hbase/admin/schemas.js';
import { assertSameSubject, missedChanges, resetRemedy, type SourceContext } from './context.js';
import { PositionLog, POSITIONS_TOPIC } from './position-log.js';
import { followsKeys } from './settings.js';

/** Notes are deleted when they are done with, a segment at a time, and never by age. */
const KEYS_TOPIC = {
  config: { 'cleanup.policy': 'delete', 'retention.ms': '-1', 'retention.bytes': '-1' },
  tuning: { 'segment.bytes': String(2 ** 26) },
};

export async function prepareTable(
  { hbase: { admin }, view: { mapping } }: SourceContext,
  retry: RetryOptions,
): Promise<void> {
  const { table, families } = mapping;
  if (mapping.create) await admin.ensure(table, { families, splits: mapping.splits() }, retry);
  assertFamilies(await admin.outline(table, families, retry), mapping.families);
}

export async function prepareTopics(
  { kafka, names, settings, log }: SourceContext,
  retry: RetryOptions,
): Promise<void> {
  const { topic, partitions, deadLetterTopic, shards } = settings;
  // Compaction keeps the last message of each key, which is the table.
  const config = followsKeys(settings) ? { 'cleanup.policy': 'compact' } : undefined;
  await Promise.all([
    kafka.ensureTopic(topic, { partitions, config }, retry),
    kafka.ensureTopic(names.positionsTopic, { partitions: shards, ...POSITIONS_TOPIC }, retry),
    deadLetterTopic && kafka.ensureTopic(deadLetterTopic, {}, retry),
  ]);
  const { length } = await kafka.partitions([names.positionsTopic], retry);
  if (length !== shards) {
    log.warn(
      { shards: length },
      `\`shards\` is not used, since each partition of ${names.positionsTopic} is one`,
    );
  }
  if (!followsKeys(settings)) return;
  await kafka.ensureTopic(names.keysTopic, { partitions: length, ...KEYS_TOPIC }, retry);
  if ((await kafka.partitions([names.keysTopic], retry)).length !== length) {
    throw new SetupError(
      `topic ${names.keysTopic} must have ${length} partitions, as ${names.positionsTopic} has; delete both to start afresh`,
    );
  }
}

/**
 * Whether the source has positions to go on from. Those of another topic are written over, since the new one has
 * had no snapshot. It throws for those of another table or mode, and if a topic that they account for is gone.
 */
export async function hasRun(context: SourceContext, retry: RetryOptions): Promise<boolean> {
  const { kafka, name, names, settings } = context;
  if (!(await kafka.hasTopic(names.positionsTopic, retry))) return false;
  const [position] = await PositionLog.readAll(kafka, names.positionsTopic, retry);
  if (!position) return false;
  if (position.topic === settings.topic) {
    assertSameSubject(context, position);
    await assertTopicsKept(context, retry);
    return true;
  }
  if ((await kafka.groupMembers(names.group, retry)).length === 0) return false;
  throw new SetupError(
    `source ${name} is running with topic ${position.topic}; stop those instances, or give this source its own \`group\``,
  );
}

/** Creating them again and going on would leave rows out, and nobody would notice. */
async function assertTopicsKept(context: SourceContext, retry: RetryOptions): Promise<void> {
  const { kafka, name, names, settings } = context;
  if (!(await kafka.hasTopic(settings.topic, retry))) {
    throw new HaltError(
      `topic ${settings.topic} is gone, with the rows that source ${name} has published; ${resetRemedy(name)}, ` +
        'or create the topic to go on without them',
    );
  }
  if (followsKeys(settings) && !(await kafka.hasTopic(names.keysTopic, retry))) {
    throw missedChanges(name, `topic ${names.keysTopic} is gone`);
  }
}
