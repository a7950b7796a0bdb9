import { z } from 'zod';
import { filePath, secret } from '../common/settings.js';

export const tlsSettings = z
  .strictObject({
    ca: filePath
      .optional()
      .describe("PEM file of the CA certificates to trust. Default: Node's built-in ones."),
    cert: filePath.optional().describe('PEM file of our certificate, for servers that ask for one.'),
    key: filePath.optional().describe('PEM file of its private key. Default: the `cert` file.'),
    pfx: filePath
      .optional()
      .describe('PKCS#12 file of our key and certificate, instead of `cert` and `key`.'),
    passphrase: secret.optional().describe('Unlocks an encrypted `key` or `pfx`.'),
    serverName: z
      .string()
      .min(1)
      .optional()
      .describe("The name that servers' certificates must bear. Default: the host that we connect to."),
    verify: z
      .boolean()
      .default(true)
      .describe("Check servers' certificates and host names. Without that, anyone can pose as the server."),
  })
  .refine((tls) => tls.key === undefined || tls.cert !== undefined, {
    error: '`key` needs `cert`',
    path: ['key'],
  })
  .refine((tls) => tls.pfx === undefined || tls.cert === undefined, {
    error: 'give `pfx` or `cert`, not both',
    path: ['pfx'],
  })
  .describe('Connect over TLS. `tls: {}` is enough for a publicly trusted server.');

export type TlsSettings = z.output<typeof tlsSettings>;

/** Weakest first, in the words of `hbase.rpc.protection`. */
export const PROTECTIONS = ['authentication', 'integrity', 'privacy'] as const;

export type Protection = (typeof PROTECTIONS)[number];

export const kerberosSettings = z
  .strictObject({
    principal: z
      .string()
      .min(1)
      .optional()
      .describe(
        "The client's principal, such as `etl@EXAMPLE.COM`. Default: the keytab's or ticket cache's first.",
      ),
    keytab: filePath.optional().describe('Keys with which tickets are obtained and renewed.'),
    ticketCache: z
      .string()
      .min(1)
      .optional()
      .describe("A ticket cache that `kinit` fills, such as `FILE:/tmp/krb5cc_etl`. Default: the system's."),
    servicePrincipal: z
      .string()
      .min(1)
      .optional()
      .describe(
        "The servers' principal; `_HOST` stands for each one's host name. Default: that of `siteXml`, else `hbase/_HOST` or `kafka/_HOST`.",
      ),
    protection: z
      .enum(PROTECTIONS)
      .optional()
      .describe(
        'HBase only: the least protection to accept. Default: that of `siteXml`, else the strongest that the server offers.',
      ),
  })
  .refine((kerberos) => kerberos.keytab === undefined || kerberos.ticketCache === undefined, {
    error: 'give `keytab` or `ticketCache`, not both',
    path: ['ticketCache'],
  })
  .describe('Authenticate with Kerberos. `kerberos: {}` uses the tickets from `kinit`.');

export type KerberosSettings = z.output<typeof kerberosSettings>;
