import { ConfigError } from '../../common/errors.js';
import type { ListenerOptions } from '../../hbase/replication/listener.js';
import type { Security } from '../../hbase/rpc/secure.js';
import { PROTECTIONS } from '../../security/settings.js';
import { tlsConnectOptions } from '../../security/tls.js';
import type { ListenSettings } from '../settings.js';

/** Rows may not reach the listener with less protection than they have on our own connections to the cluster. */
export function assertAsSecure(listen: ListenSettings, cluster: Security): void {
  for (const [key, what] of [
    ['kerberos', 'Kerberos'],
    ['tls', 'TLS'],
  ] as const) {
    if (cluster[key] && !listen[key]) {
      throw new ConfigError(
        `HBase is reached with ${what}, so a source's edits must arrive with it too; set listen.${key}`,
      );
    }
  }
  const [own, least] = [listen.kerberos?.protection, cluster.kerberos?.protection];
  if (own && least && !listen.tls && PROTECTIONS.indexOf(own) < PROTECTIONS.indexOf(least)) {
    throw new ConfigError(
      `HBase is reached with the protection "${least}", so a source's edits must arrive with it too; raise listen.kerberos.protection`,
    );
  }
}

/** What region servers must be told, in the peer's configuration, to connect to such a listener. */
export function shipperSettings({ tls, kerberos }: ListenSettings): Record<string, string> {
  return {
    ...(tls && { 'hbase.client.netty.tls.enabled': 'true' }),
    // Otherwise they expect their own principal of us, whose keys would make us a superuser.
    ...(kerberos && { 'hbase.regionserver.kerberos.principal': kerberos.principal }),
    // With HBase's own cipher, they would wait for keys that the listener does not send.
    ...(kerberos && { 'hbase.rpc.crypto.encryption.aes.enabled': 'false' }),
    ...(kerberos?.protection && { 'hbase.rpc.protection': kerberos.protection }),
  };
}

/** Rejects if the certificate or the keytab is of no use. `host` is the one that region servers connect to. */
export async function listenerSecurity(
  { tls, kerberos }: ListenSettings,
  host: string,
  cluster: Security,
): Promise<Pick<ListenerOptions, 'tls' | 'kerberos'>> {
  const material = tls && (() => tlsConnectOptions({ ...tls, verify: true }));
  material?.();
  if (!kerberos) return { tls: material };
  const { principalOf } = await import('../../security/login.js');
  const { checkAcceptor } = await import('../../security/sasl.js');
  const acceptor = { principal: principalOf(kerberos.principal, host), keytab: kerberos.keytab };
  await checkAcceptor(acceptor);
  const least = kerberos.protection ?? cluster.kerberos?.protection ?? 'authentication';
  const patterns = kerberos.allow ?? [cluster.kerberos?.servicePrincipal ?? 'hbase/_HOST'];
  const admits = (client: string): boolean =>
    patterns.some((pattern) => fits(client, pattern, acceptor.principal));
  return {
    tls: material,
    kerberos: { ...acceptor, protections: PROTECTIONS.slice(PROTECTIONS.indexOf(least)), admits },
  };
}

/** In a pattern, `_HOST` is any host, and a missing realm is that of our `own` principal. */
export function fits(client: string, pattern: string, own: string): boolean {
  const whole = pattern.includes('@') ? pattern : pattern + own.slice(own.lastIndexOf('@'));
  return whole === (whole.includes('/_HOST@') ? client.replace(/\/[\w.-]+@/, '/_HOST@') : client);
}
