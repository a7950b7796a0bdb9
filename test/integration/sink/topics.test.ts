import { expect, it } from 'vitest';
import { witness } from '../../support/servers.js';
import { unique } from '../../support/unique.js';
import { until } from '../../support/until.js';
import { row, serve, sinkInto } from './support.js';

const records = (prefix, count) => Array.from({ length: count }, (_, n) => [`${prefix}${n}`, { a: n }]);

it('a sink that sleeps while its topic is created anew writes all of the new one', async () => {
  const table = unique();
  await witness.createTable(table);
  const sink = await sinkInto(table);
  await sink.produce(records('old', 100));
  const service = serve(sink);
  await service.during(() => until(async () => (await sink.offsets())[0] === 100));

  service.signal('SIGSTOP');
  try {
    await witness.deleteTopic(sink.topic);
    await witness.createTopic(sink.topic);
    await sink.produce(records('new', 1_000));
  } finally {
    service.signal('SIGCONT');
  }
  await service.during(() => until(async () => (await sink.offsets())[0] === 1_000));
  expect(await witness.scan(table)).toHaveLength(1_100);
  expect(await service.stop()).toMatchObject({ code: 0 });
});

it('a sink outlasts the deletion of one of its topics, and of its dead-letter topic', async () => {
  const [table, other, deadLetterTopic] = [unique(), unique(), unique()];
  await Promise.all([witness.createTable(table), witness.createTopic(other)]);
  const sink = await sinkInto(table, { sink: { deadLetterTopic } });
  sink.sink.topics.push(other);
  const committed = async () =>
    (await witness.committed(sink.topic)).find(({ topic }) => topic === sink.topic).offset;
  await sink.produce([['bad', '{']]);
  const service = serve(sink);
  await service.during(() => until(async () => (await committed()) === 1));

  await Promise.all([witness.deleteTopic(other), witness.deleteTopic(deadLetterTopic)]);
  await sink.produce([
    ['worse', '{'],
    ['good', { a: 1 }],
  ]);
  await service.during(() => until(async () => (await committed()) === 3));
  expect(await row(table, 'good')).toEqual({ a: '1' });
  expect(new Set((await witness.consume(deadLetterTopic)).map(({ key }) => `${key}`))).toEqual(
    new Set(['worse']),
  );
  await service.logged(new RegExp(`topic ${other} does not exist`));
  expect(await service.stop()).toMatchObject({ code: 0 });
});
