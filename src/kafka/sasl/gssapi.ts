import { TicketRefusedError } from '../../security/kerberos-errors.js';
import { principalOf } from '../../security/login.js';
import { authenticateToServer } from '../../security/sasl.js';
import type { KerberosSettings } from '../../security/settings.js';
import type { SaslPeer } from './peer.js';

/** SASL's GSSAPI mechanism. Kafka has no protection layer: privacy is left to TLS. */
export async function loginToBroker(peer: SaslPeer, kerberos: KerberosSettings): Promise<void> {
  const { host, server } = peer;
  const service = principalOf(kerberos.servicePrincipal ?? 'kafka/_HOST', host);
  let answer: Buffer;
  const send = async (token: Buffer): Promise<void> => {
    answer = await peer.exchange(token).catch((error: Error & { type?: string }) => {
      const refused = error.type === 'SASL_AUTHENTICATION_FAILED';
      throw refused ? new TicketRefusedError(server, service, error.message) : error;
    });
  };
  const receive = (): Promise<Buffer> => Promise.resolve(answer);
  await authenticateToServer(
    { send, receive },
    { kerberos, service, server, choose: () => 'authentication' },
  );
}
