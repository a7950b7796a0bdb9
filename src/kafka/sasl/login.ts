import { SetupError } from '../../common/errors.js';
import type { KafkaSettings } from '../settings.js';
import { check, Code } from '../wire/codes.js';
import type { ApiName, Request, Response } from '../wire/messages.js';
import { LoginRefusedError, type Mechanism } from './mechanism.js';
import { oauthBearer } from './oauthbearer.js';
import { scram } from './scram.js';

interface Broker {
  host: string;
  server: string;
  send<Name extends ApiName>(name: Name, request: Request<Name>): Promise<Response<Name>>;
}

/** Returns how many milliseconds the session lasts, or 0 if it does not end. */
export async function logIn(broker: Broker, settings: KafkaSettings): Promise<number> {
  const { host, server } = broker;
  let lifetimeMs = 0;
  const exchange = async (token: Buffer): Promise<Buffer> => {
    const response = await broker.send('SaslAuthenticate', { token });
    if (response.errorCode === Code.saslAuthenticationFailed) {
      throw new LoginRefusedError(response.errorMessage ?? 'no reason given');
    }
    check(response.errorCode, 'log us in', response.errorMessage);
    lifetimeMs = response.sessionLifetimeMs;
    return response.token;
  };
  try {
    const mechanism = await mechanismOf(settings);
    const { errorCode, mechanisms } = await broker.send('SaslHandshake', { mechanism: mechanism.name });
    if (errorCode === Code.unsupportedSaslMechanism) {
      throw new LoginRefusedError(`it takes ${mechanisms.join(', ')}, and not ${mechanism.name}`);
    }
    if (errorCode === Code.illegalSaslState) throw new LoginRefusedError('this port takes no SASL login');
    check(errorCode, 'log us in');
    await mechanism.authenticate({ host, server, exchange });
    return lifetimeMs;
  } catch (cause) {
    if (!(cause instanceof LoginRefusedError)) throw cause;
    const block = settings.kerberos ? 'kafka.kerberos' : 'kafka.sasl';
    throw new SetupError(`${server} refused our credentials (${cause.message}); check ${block}`, { cause });
  }
}

async function mechanismOf({ sasl, kerberos }: KafkaSettings): Promise<Mechanism> {
  if (kerberos) return (await import('./gssapi.js')).gssapi(kerberos);
  const { mechanism, username = '', password = '' } = sasl!;
  switch (mechanism) {
    case 'plain':
      return plain(username, password);
    case 'scram-sha-256':
      return scram(256, username, password);
    case 'scram-sha-512':
      return scram(512, username, password);
    case 'oauthbearer':
      return oauthBearer(sasl!);
  }
}

/** RFC 4616. */
function plain(username: string, password: string): Mechanism {
  return {
    name: 'PLAIN',
    authenticate: async (peer) => void (await peer.exchange(Buffer.from(`\0${username}\0${password}`))),
  };
}
