import { once } from 'node:events';
import { connect } from 'node:net';
import type { Duplex } from 'node:stream';
import { type Address, formatAddress } from '../../common/address.js';
import { onAbort } from '../../common/waiting.js';
import type { KerberosSettings, TlsSettings } from '../../security/settings.js';
import { connectTls, tlsConnectOptions } from '../../security/tls.js';

export interface Security {
  tls?: TlsSettings | undefined;
  kerberos?: KerberosSettings | undefined;
}

export const AuthMethod = { simple: 0x50, kerberos: 0x51 } as const;

/**
 * Connects, sends the preamble and authenticates; the ConnectionHeader comes next. The server must prove that it
 * is `address`, also when it is reached `via` another. A failure of the network or of TLS is the socket's own error.
 */
export async function openStream(
  address: Address,
  { tls, kerberos }: Security,
  signal: AbortSignal,
  via: Address = address,
): Promise<Duplex> {
  const target = { host: via.host, port: via.port };
  const socket = tls ? connectTls({ ...target, ...tlsConnectOptions(tls, address.host) }) : connect(target);
  // Errors reach us through the waits below, and later through the caller's own listener.
  socket.on('error', () => undefined);
  const unlisten = onAbort(signal, () => socket.destroy(signal.reason as Error));
  try {
    await once(socket, tls ? 'secureConnect' : 'connect');
    socket.setNoDelay(true).setKeepAlive(true, 30_000);
    socket.write(
      Buffer.from([...Buffer.from('HBas'), 0, kerberos ? AuthMethod.kerberos : AuthMethod.simple]),
    );
    if (!kerberos) return socket;
    const { loginToServer } = await import('./kerberos.js');
    const server = `HBase at ${formatAddress(address)}`;
    return await loginToServer(socket, { kerberos, host: address.host, server, signal });
  } catch (error) {
    socket.destroy();
    throw error;
  } finally {
    unlisten();
  }
}
