import { expect, test } from 'vitest';
import { kafkaSettings } from '../../../src/kafka/settings.js';

test.each(['integrity', 'privacy'])(
  'the protection %s is refused where nothing would give it',
  (protection) => {
    const given = { brokers: 'localhost:9092', kerberos: { protection } };
    expect(() => kafkaSettings.parse(given)).toThrow(/neither signs nor encrypts/);
    expect(kafkaSettings.safeParse({ ...given, tls: {} }).success).toBe(true);
  },
);

test.each([
  [{ maxBatchSize: '1.5GiB' }, 'expected 1KiB to 1GiB'],
  [{ requestTimeout: '20d' }, 'expected 100ms to 1d'],
  [{ brokers: ['a:9092,http://b:8081'] }, 'expected host:port'],
  [{ sasl: { mechanism: 'plain', password: 'x' } }, 'this mechanism needs `username`'],
])('%j is refused', (given, message) => {
  const { error } = kafkaSettings.safeParse({ brokers: 'SASL_SSL://a:9093, b', ...given });
  expect(error?.issues.map((issue) => issue.message)).toEqual([expect.stringContaining(message)]);
});
