import { writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { SetupError } from '../../src/common/errors.js';
import { KafkaClient } from '../../src/kafka/client.js';
import { kafkaSettings, type KafkaOptions } from '../../src/kafka/settings.js';
import { startServers } from '../../src/local/servers.js';
import type { Servers } from '../../src/local/types.js';
import { Authority } from '../support/certificates.js';
import { Kdc } from '../support/kdc.js';
import { PLAIN_USER, securedKafka } from '../support/secured.js';
import { tempFile } from '../support/temp.js';
import { unique } from '../support/unique.js';
import { until } from '../support/until.js';
import { Witness } from '../support/witness.js';

const SCRAM_USER = { username: 'scram', password: 'pässword, with=signs' };

const authority = new Authority();
const trusting = { ca: authority.ca };
let kdc: Kdc;
let servers: Servers;
let witness: Witness;

beforeAll(async () => {
  kdc = await Kdc.start();
  servers = await startServers({ kafka: securedKafka(kdc, authority), hbase: false });
  witness = new Witness(servers.addresses);
  await witness.addScramUser(SCRAM_USER.username, SCRAM_USER.password);
});
afterAll(async () => {
  await witness?.close();
  await servers?.stop();
  await kdc?.stop();
});

type Security = Omit<KafkaOptions, 'brokers'>;

function connect(security: Security, retry = vi.fn()): KafkaClient {
  const listener =
    !security.sasl && !security.kerberos ? 'SSL' : security.tls ? 'SASL_SSL' : 'SASL_PLAINTEXT';
  const brokers = servers.addresses.kafka!.listeners[listener];
  const client = new KafkaClient(kafkaSettings.parse({ brokers, ...security }), undefined, { retry });
  onTestFinished(() => client.close());
  return client;
}

async function topicFor(user: string, ...operations: string[]): Promise<string> {
  const topic = unique();
  await witness.createTopic(topic);
  for (const operation of operations) await witness.allow(user, operation, 'topic', topic);
  return topic;
}

/** An unsigned token, which the test broker takes. */
function bearerToken(user: string, lifeSeconds = 3600): string {
  const now = Math.floor(Date.now() / 1000);
  const parts = [{ alg: 'none' }, { sub: user, iat: now, exp: now + lifeSeconds }];
  return `${parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')}.`;
}

const message = (text: string) => [{ key: null, value: Buffer.from(text) }];

describe('writes and reads as the right user', () => {
  const ways: Record<string, [user: string, () => Security]> = {
    'mutual TLS': ['pem', () => ({ tls: { ...trusting, cert: authority.issue('pem').both } })],
    'mutual TLS from PKCS#12': [
      'p12',
      () => ({ tls: { ...trusting, pfx: authority.bundle('p12', 'pw'), passphrase: 'pw' } }),
    ],
    'PLAIN over TLS': ['plain', () => ({ tls: trusting, sasl: { mechanism: 'plain', ...PLAIN_USER } })],
    'SCRAM-SHA-256': ['scram', () => ({ sasl: { mechanism: 'scram-sha-256', ...SCRAM_USER } })],
    'SCRAM-SHA-512 over TLS': [
      'scram',
      () => ({ tls: trusting, sasl: { mechanism: 'scram-sha-512', ...SCRAM_USER } }),
    ],
    OAUTHBEARER: [
      'bearer',
      () => ({ tls: trusting, sasl: { mechanism: 'oauthbearer', token: bearerToken('bearer') } }),
    ],
    'GSSAPI from a keytab': ['keytab', () => ({ kerberos: kdc.add('keytab') })],
    'GSSAPI from a ticket cache, over TLS': [
      'cache',
      () => ({ tls: trusting, kerberos: { ticketCache: kdc.kinit(kdc.add('cache')) } }),
    ],
  };
  test.each(Object.keys(ways))('%s', async (way) => {
    const [user, security] = ways[way]!;
    const [client, topic] = [connect(security()), await topicFor(user, 'read', 'write')];
    await client.producer().send(topic, message(way));
    expect((await witness.consume(topic)).map(({ value }) => String(value))).toEqual([way]);

    const [fetched] = (await client.reader({ from: [{ topic, partition: 0, offset: 0 }] }).read())!;
    const cursor = fetched!.records();
    expect(cursor.next() && String(cursor.message().value)).toBe(way);
  });
});

test('sessions are renewed in place, with the token that the file holds by then', async () => {
  const topic = await topicFor('rotating', 'write');
  const tokenFile = tempFile('token', bearerToken('rotating', 8));
  const expiry = Date.now() + 8_000;
  const retry = vi.fn();
  const producer = connect({ sasl: { mechanism: 'oauthbearer', tokenFile } }, retry).producer();
  await producer.send(topic, message('first'));
  writeFileSync(tokenFile, `${bearerToken('rotating')}\n`);
  let sent = 1;
  await until(() => producer.send(topic, message(String(sent++))).then(() => Date.now() > expiry + 1_000));
  expect(await witness.endOffsets(topic)).toEqual([sent]);
  expect(retry).not.toHaveBeenCalled();
});

describe('a refusal says what to fix', () => {
  const plain = { mechanism: 'plain', ...PLAIN_USER } as const;
  const cases: Record<string, [() => Security, RegExp]> = {
    'a wrong password': [
      () => ({ sasl: { ...plain, password: 'mistyped' } }),
      /refused our credentials.*check kafka.sasl/,
    ],
    'a wrong SCRAM password': [
      () => ({ sasl: { mechanism: 'scram-sha-512', ...SCRAM_USER, password: 'mistyped' } }),
      /refused our credentials.*check kafka.sasl/,
    ],
    'an expired token': [
      () => ({ sasl: { mechanism: 'oauthbearer', token: bearerToken('late', -60) } }),
      /refused our credentials/,
    ],
    'no Kerberos credentials': [() => ({ kerberos: {} }), /no credentials; run `kinit`/],
    "another service's principal": [
      () => ({ kerberos: { ...kdc.add(unique()), servicePrincipal: kdc.add('other/localhost').principal } }),
      /refused our Kerberos ticket for other\/localhost.*kerberos.servicePrincipal/,
    ],
    'an untrusted broker': [() => ({ tls: {}, sasl: plain }), /not trusted; set tls.ca/],
    'a certificate for another host': [
      () => ({ tls: { ...trusting, serverName: 'other' }, sasl: plain }),
      /another host name/,
    ],
    'no client certificate': [() => ({ tls: trusting }), /refused our certificate/],
    'an untrusted client certificate': [
      () => ({ tls: { ...trusting, cert: new Authority().issue('stranger').both } }),
      /refused our certificate/,
    ],
  };
  test.each(Object.keys(cases))('%s', async (name) => {
    const [security, remedy] = cases[name]!;
    const error = await connect(security())
      .brokers()
      .catch((error) => error);
    expect(error.message).toMatch(remedy);
    expect(error).toBeInstanceOf(SetupError);
    expect(error.message).not.toMatch(/mistyped|plain-pw|eyJ/);
  });

  test('a write without permission', async () => {
    const topic = await topicFor('plain', 'read');
    const sending = connect({ sasl: plain }).producer().send(topic, message('denied'));
    await expect(sending).rejects.toThrow(new RegExp(`refused to write to .*${topic}.*ACLs`));
  });
});
