import type { ConnectionOptions } from 'node:tls';
import type { AuthenticationProviderArgs, Mechanism, SASLOptions } from 'kafkajs';
import { lengthPrefixed } from '../common/bytes.js';
import { messageOf, SetupError } from '../common/errors.js';
import { readTextFile } from '../common/text-file.js';
import { tlsConnectOptions } from '../security/tls.js';
import type { SaslPeer } from './sasl/peer.js';
import type { KafkaSettings } from './settings.js';

/** How one connection is secured, in kafkajs's terms. */
export interface Security {
  ssl?: ConnectionOptions;
  sasl?: SASLOptions | Mechanism;
}

const LENGTH_BYTES = 4;

/** Called for each new connection, so that renewed certificates and tokens are picked up. */
export function securityFor(settings: KafkaSettings, host: string): Security {
  return { ssl: settings.tls && tlsConnectOptions(settings.tls, host), sasl: saslFor(settings) };
}

function saslFor({ sasl, kerberos }: KafkaSettings): Security['sasl'] {
  if (kerberos) {
    return ownMechanism('gssapi', async (peer) =>
      (await import('./sasl/gssapi.js')).loginToBroker(peer, kerberos),
    );
  }
  if (!sasl) return undefined;
  const { mechanism, username = '', password = '', token, tokenFile } = sasl;
  if (mechanism !== 'oauthbearer') return { mechanism, username, password } as SASLOptions;
  return ownMechanism(mechanism, (peer) => presentToken(peer, token ?? readToken(tokenFile!)));
}

function ownMechanism(mechanism: string, login: (peer: SaslPeer) => Promise<void>): Mechanism {
  return { mechanism, authenticationProvider: (broker) => ({ authenticate: () => login(peerOf(broker)) }) };
}

function peerOf({ host, port, saslAuthenticate }: AuthenticationProviderArgs): SaslPeer {
  // kafkajs leaves the length before a token to us, in both directions.
  const exchange = async (token: Buffer): Promise<Buffer> => {
    const framed = lengthPrefixed(token);
    const response = {
      decode: (bytes: Buffer) => bytes.subarray(LENGTH_BYTES),
      parse: (bytes: Buffer) => bytes,
    };
    return (await saslAuthenticate({ request: { encode: () => framed }, response })) as Buffer;
  };
  return { host, server: `Kafka at ${host}:${port}`, exchange };
}

/** RFC 7628. A refusal comes as an ordinary answer, which kafkajs's own mechanism takes for success. */
async function presentToken(peer: SaslPeer, token: string): Promise<void> {
  if (!/^[\w.~+/-]+=*$/.test(token)) {
    throw new SetupError('the bearer token of kafka.sasl is empty, or has characters that no token has');
  }
  const answer = await peer.exchange(Buffer.from(`n,,\x01auth=Bearer ${token}\x01\x01`));
  if (answer.length === 0) return;
  const status = /"status":\s*"(\w{1,40})"/.exec(answer.toString())?.[1] ?? 'no reason given';
  throw new SetupError(
    `${peer.server} refused our credentials (${status}); check that the token of kafka.sasl is current and meant for this cluster`,
  );
}

/** The file may be missing for a moment while it is replaced, which a running service must outlast. */
function readToken(file: string): string {
  try {
    return readTextFile(file).trim();
  } catch (error) {
    throw new SetupError(`kafka.sasl.tokenFile: ${messageOf(error)}`, { cause: error });
  }
}
