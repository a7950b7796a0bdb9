import { createServer } from 'node:net';
import { expect, test } from 'vitest';
import { assignPartitions } from '../../../src/kafka/group/protocol.js';
import { kafkaClient } from '../../support/kafka.js';
import { listenDuringTest } from '../../support/listen.js';

async function askServerThat(behave, settings) {
  const server = createServer((socket) =>
    socket.on('error', () => undefined).once('data', () => behave(socket)),
  );
  const port = await listenDuringTest(server);
  const brokers = `127.0.0.1:${port}`;
  return kafkaClient({ brokers, ...settings }).brokers({ giveUpAfterMs: 0 });
}

test.each([
  ['speaks HTTP', (socket) => socket.write('HTTP/1.1 400 Bad Request\r\n\r\n'), 'frame of 1213486160 bytes'],
  ['hangs up', (socket) => socket.end(), 'it closed the connection'],
  ['stays silent', () => undefined, 'no answer within 1000 ms', { requestTimeout: '1s' }],
])('a server that %s is named, with what to check', async (_, behave, reason, settings = {}) => {
  const expected = `cannot reach Kafka at 127.0.0.1:\\d+: .*${reason}.*check that this is a broker's port`;
  await expect(askServerThat(behave, settings)).rejects.toThrow(new RegExp(expected));
});

test('a certificate that is away is wrong for a one-shot command, and waited for by a pipeline', async () => {
  const client = kafkaClient({ brokers: '127.0.0.1:1', tls: { ca: `${import.meta.url}.missing` } });
  await expect(client.brokers()).rejects.toMatchObject({ code: 'CONFIG' });
  const waiting = new AbortController();
  const watcher = { failing: () => waiting.abort(new Error('it waits')), settled() {} };
  await expect(client.brokers({ giveUpAfterMs: Infinity, watcher, signal: waiting.signal })).rejects.toThrow(
    'it waits',
  );
});

test('partitions are shared evenly, among the members that subscribe to them', () => {
  const members = [
    { memberId: 'x', topics: ['a', 'b'] },
    { memberId: 'y', topics: ['b'] },
  ];
  const assignments = assignPartitions(
    members,
    new Map([
      ['a', 3],
      ['b', 5],
    ]),
  );
  const topicsOf = (member) =>
    assignments
      .get(member)
      .map(({ topic }) => topic)
      .join('');
  expect([topicsOf('x'), topicsOf('y')]).toEqual(['aaab', 'bbbb']);
});
