import { TicketRefusedError } from '../../security/kerberos-errors.js';
import { principalOf } from '../../security/login.js';
import { authenticateToServer } from '../../security/sasl.js';
import type { KerberosSettings } from '../../security/settings.js';
import { LoginRefusedError, type Mechanism, type SaslPeer } from './mechanism.js';

/** Kerberos. Kafka has no protection layer: privacy is left to TLS. */
export function gssapi(kerberos: KerberosSettings): Mechanism {
  return { name: 'GSSAPI', authenticate: (peer) => presentTicket(peer, kerberos) };
}

async function presentTicket(peer: SaslPeer, kerberos: KerberosSettings): Promise<void> {
  const { host, server } = peer;
  const service = principalOf(kerberos.servicePrincipal ?? 'kafka/_HOST', host);
  let answer: Buffer;
  const send = async (token: Buffer): Promise<void> => {
    answer = await peer.exchange(token).catch((error: unknown) => {
      throw error instanceof LoginRefusedError
        ? new TicketRefusedError(server, service, error.message)
        : error;
    });
  };
  const receive = (): Promise<Buffer> => Promise.resolve(answer);
  await authenticateToServer(
    { send, receive },
    { kerberos, service, server, choose: () => 'authentication' },
  );
}
