import { OutageError, SetupError } from '../common/errors.js';
import { GssFailure } from './gss-library.js';
import type { KerberosSettings } from './settings.js';

/** MIT's error numbers are those of RFC 4120, and then its own, counted from here. */
const KRB5_ERROR_BASE = -1_765_328_384;

const Krb5 = {
  unknownClient: 6,
  unknownService: 7,
  noCommonEncryption: 14,
  clientRevoked: 18,
  keyExpired: 23,
  preauthenticationFailed: 24,
  kdcUnavailable: 29,
  badIntegrity: 31,
  ticketExpired: 32,
  ticketNotYetValid: 33,
  clockSkew: 37,
  replySkew: 148,
  unknownRealm: 154,
  kdcUnreachable: 156,
  kdcUnresolvable: 220,
  noDefaultRealm: 224,
} as const;

const ROUTINE_ERROR = 0x00ff0000;
export const CREDENTIALS_EXPIRED = 11 << 16;

/** Says what to fix after a failed login, or after a failure to get a ticket for `service`. */
export function explainKerberos(error: unknown, settings: KerberosSettings, service?: string): unknown {
  if (!(error instanceof GssFailure)) return error;
  const { principal, keytab, ticketCache } = settings;
  const source = keytab ? `the keytab ${keytab}` : `the ticket cache${ticketCache ? ` ${ticketCache}` : ''}`;
  const what = service ? `get a Kerberos ticket for ${service}` : `log in to Kerberos from ${source}`;
  const message = (remedy: string): string =>
    `cannot ${what}${principal ? ` as ${principal}` : ''}: ${remedy} (${error.message})`;
  const expired = (error.major & ROUTINE_ERROR) === CREDENTIALS_EXPIRED;
  const code = expired ? Krb5.ticketExpired : error.minor - KRB5_ERROR_BASE;

  if (code === Krb5.kdcUnreachable || code === Krb5.kdcUnresolvable) {
    return new OutageError(message('no KDC answers; check the KDC and its address in krb5.conf'));
  }
  if (code === Krb5.kdcUnavailable) return new OutageError(message('the KDC cannot serve now; see its log'));
  const noCredentials = keytab
    ? 'the keytab holds no key for that principal; compare kerberos.principal with `klist -k`'
    : 'there are no credentials; run `kinit`, or set kerberos.keytab';
  return new SetupError(message(remedyFor(code) ?? (service ? 'check krb5.conf' : noCredentials)));
}

function remedyFor(code: number): string | undefined {
  switch (code) {
    case Krb5.unknownClient:
      return 'the KDC does not know our principal; check kerberos.principal and its realm';
    case Krb5.unknownService:
      return 'the KDC does not know that principal; check kerberos.servicePrincipal, and name servers by the host names in their principals';
    case Krb5.preauthenticationFailed:
    case Krb5.badIntegrity:
      return "the key is not the KDC's current one; export the keytab again";
    case Krb5.clientRevoked:
    case Krb5.keyExpired:
      return "the principal is locked or its key has expired; ask the KDC's administrator";
    case Krb5.noCommonEncryption:
      return 'the KDC supports none of our encryption types; check the keytab and krb5.conf';
    case Krb5.ticketExpired:
      return 'the ticket has expired; run `kinit`, or set kerberos.keytab so that new ones are obtained';
    case Krb5.ticketNotYetValid:
    case Krb5.clockSkew:
    case Krb5.replySkew:
      return "this machine's clock is too far from the KDC's; synchronize the clocks";
    case Krb5.unknownRealm:
    case Krb5.noDefaultRealm:
      return 'the realm is not configured; check /etc/krb5.conf, or the file that KRB5_CONFIG names';
    default:
      return undefined;
  }
}

/** Servers seldom say why they refuse a ticket that the KDC gave us for them. */
export class TicketRefusedError extends SetupError {
  constructor(server: string, service: string, reason: string) {
    super(
      `${server} refused our Kerberos ticket for ${service} (${reason}); check that it runs as that principal (kerberos.servicePrincipal), that its keytab is current, and that its clock agrees with ours and the KDC's`,
    );
  }
}
