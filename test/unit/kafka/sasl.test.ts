import { expect, test } from 'vitest';
import { scram } from '../../../src/kafka/sasl/scram.js';
import { fakeBroker } from '../../support/fake-kafka.js';
import { until } from '../../support/until.js';

// The exchange of RFC 7677, section 3.
const NONCE = 'rOprNGfwEbeRWgbNEkqO';
const BOTH_NONCES = `${NONCE}%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0`;
const CHALLENGE = `r=${BOTH_NONCES},s=W22ZaJ0SNY7soEsUEjb6gQ==,i=4096`;
const VERIFIER = 'v=6rriTRBi23WpRR/wtup+mMhUZUn/dB5nLTJRsjl95G4=';

async function scramAgainst(...answers) {
  const said = [];
  const exchange = async (token) => Buffer.from(answers[said.push(`${token}`) - 1]);
  await scram(256, 'user', 'pencil', () => NONCE).authenticate({ host: 'h', server: 'Kafka at h', exchange });
  return said;
}

test("SCRAM gives the standard's proof", async () => {
  expect(await scramAgainst(CHALLENGE, VERIFIER)).toEqual([
    `n,,n=user,r=${NONCE}`,
    `c=biws,r=${BOTH_NONCES},p=dHzbZapWIk4jUhN+Ute9ytag9zjfMHgsqmmiz7AndVQ=`,
  ]);
});

test.each([
  [CHALLENGE, VERIFIER.replace('6', '7'), 'did not prove that it knows our password'],
  [CHALLENGE.replace('rOpr', 'xxxx'), VERIFIER, 'does not answer ours'],
  [CHALLENGE.replace('4096', '1'), VERIFIER, 'asks for 1 iterations'],
  [CHALLENGE.replace('4096', '2000000000'), VERIFIER, 'asks for 2000000000 iterations'],
])('SCRAM does not trust a server that says %s, then %s', async (challenge, verifier, reason) => {
  await expect(scramAgainst(challenge, verifier)).rejects.toThrow(reason);
});

const sasl = { mechanism: 'plain', username: 'u', password: 'p' };

test.each([
  [
    { errorCode: 33, mechanisms: ['GSSAPI', 'SCRAM-SHA-512'] },
    'it takes GSSAPI, SCRAM-SHA-512, and not PLAIN',
  ],
  [{ errorCode: 34, mechanisms: [] }, 'this port takes no SASL login'],
])('a refused handshake says what the port takes', async (response, reason) => {
  const broker = await fakeBroker();
  broker.script('SaslHandshake', () => response);
  await expect(broker.client({ sasl }).brokers()).rejects.toThrow(`(${reason}); check kafka.sasl`);
});

test('a session is renewed on its connection, with no other request in between', async () => {
  const broker = await fakeBroker();
  broker.script('SaslHandshake', () => ({ mechanisms: ['PLAIN'] }), Infinity);
  broker.script('SaslAuthenticate', () => ({ sessionLifetimeMs: 1_000 }), Infinity);
  const client = broker.client({ sasl });
  await until(() =>
    Promise.all([client.brokers(), client.brokers()]).then(() => broker.calls('SaslAuthenticate')[1]),
  );
  const [handshake, login] = [broker.calls('SaslHandshake')[1], broker.calls('SaslAuthenticate')[1]];
  expect(`${login.request.token}`).toBe('\0u\0p');
  expect(broker.calls('Metadata').filter(({ at }) => at > handshake.at && at < login.at)).toEqual([]);
  expect(broker.calls('ApiVersions')).toHaveLength(1);
});
