import { expect, onTestFinished, test } from 'vitest';
import { PositionLog } from '../../../src/source/position-log.js';
import { fakeBroker } from '../../support/fake-kafka.js';

test("a source does not take what it read from a deleted positions topic for the new one's", async () => {
  const broker = await fakeBroker();
  broker.topics.create('positions');
  broker.topics.append('positions', [{ key: 'position', value: null }]);
  const log = await PositionLog.open(broker.client(), 'positions', {});
  onTestFinished(() => log.close());
  await log.catchUp([0], 'read_committed');
  broker.topics.recreate('positions');
  await expect(log.catchUp([0], 'read_committed')).rejects.toThrow(
    'topic positions was deleted and created anew',
  );
});
