import { SetupError } from '../common/errors.js';
import type { RetryOptions } from '../common/waiting.js';
import type { KafkaClient } from '../kafka/client.js';
import { PositionLog, positionMessage } from './position-log.js';
import type { SourceNames } from './settings.js';
import { shardProducer } from './shard.js';

/** Erases a source's positions, so that its next run starts with a snapshot. False if it has never run. */
export async function resetSource(
  kafka: KafkaClient,
  names: SourceNames,
  retry: RetryOptions,
): Promise<boolean> {
  if (!(await kafka.hasTopic(names.positionsTopic, retry))) return false;
  const members = await kafka.groupMembers(names.group, retry);
  if (members.length > 0) {
    throw new SetupError(
      `the source is running on ${members.map(({ host }) => host).join(', ')}; stop it first`,
    );
  }
  const positions = await PositionLog.open(kafka, names.positionsTopic, retry);
  const producers = positions.shards.map((shard) => shardProducer({ kafka, names }, shard));
  try {
    // An instance that was frozen must not wake up and commit an old position.
    await Promise.all(producers.map((producer) => producer.start(retry)));
    const erasures = positions.shards.map((shard) => positionMessage(shard, undefined));
    await producers[0]!.send(names.positionsTopic, erasures, retry);
    await producers[0]!.commit(retry);
    await positions.catchUp(positions.shards, 'read_uncommitted');
    return true;
  } finally {
    await Promise.all([positions, ...producers].map((each) => each.close()));
  }
}
