import { readFileSync } from 'node:fs';
import { isIP, type Socket } from 'node:net';
import {
  checkServerIdentity,
  type CipherNameAndProtocol,
  connect,
  type ConnectionOptions,
  createSecureContext,
  createServer,
  type SecureContextOptions,
  type TLSSocket,
} from 'node:tls';
import { messageOf, SetupError, TlsFileError } from '../common/errors.js';
import type { TlsSettings } from './settings.js';

/**
 * Options for `tls.connect` and `https.request`. The files are read on every call, so a caller that calls
 * this for each connection picks up rotated certificates. The server must prove that it is `host`.
 */
export function tlsConnectOptions(settings: TlsSettings, host?: string): ConnectionOptions {
  const { passphrase, serverName, verify } = settings;
  const material = {
    ca: read('ca', settings.ca),
    cert: read('cert', settings.cert),
    key: read('key', settings.key ?? settings.cert),
    pfx: read('pfx', settings.pfx),
    passphrase,
  };
  // OpenSSL passes over a file without certificates in silence, and then trusts nobody.
  if (material.ca && !material.ca.includes('CERTIFICATE-----')) {
    throw new TlsFileError(
      `tls.ca: ${settings.ca} holds no PEM certificate; export one from a Java store with \`keytool -exportcert -rfc\``,
    );
  }
  try {
    createSecureContext(material);
  } catch (error) {
    throw new TlsFileError(
      `tls: cannot use ${settings.pfx ?? settings.key ?? settings.cert ?? settings.ca} (${messageOf(error)}); check its format, its passphrase, and that the key belongs to the certificate`,
    );
  }
  const name = serverName ?? host;
  return { ...material, rejectUnauthorized: verify, ...(name !== undefined && identity(name)) };
}

/** An IP address may not be sent as the server name (SNI). Without one, Node would check the host that it dialled. */
function identity(name: string): ConnectionOptions {
  if (!isIP(name)) return { servername: name };
  return { checkServerIdentity: (_dialled, certificate) => checkServerIdentity(name, certificate) };
}

/** Errors that came after both sides had agreed on a cipher. */
const afterAgreement = new WeakSet<object>();

/** `tls.connect`, whose errors `tlsRefusal` can explain best. */
export function connectTls(options: ConnectionOptions, onConnect?: () => void): TLSSocket {
  const socket = connect(options, onConnect);
  return socket.once('error', (error: Error) => {
    if ((socket.getCipher() as CipherNameAndProtocol | undefined)?.name) afterAgreement.add(error);
  });
}

/** The server's side of a handshake. With a `ca`, the client must show a certificate from it. */
export function acceptTls(socket: Socket, material: SecureContextOptions): Promise<TLSSocket> {
  return new Promise((resolve, reject) => {
    // It never listens, but only a server checks clients' certificates.
    createServer({ ...material, requestCert: material.ca !== undefined, rejectUnauthorized: true })
      .once('secureConnection', resolve)
      .once('tlsClientError', (error: Error & { reason?: string }, client) => {
        const reason = client.authorizationError ?? error.reason ?? error.message;
        reject(new Error(`its TLS handshake failed (${String(reason)})`, { cause: error }));
      })
      .emit('connection', socket);
  });
}

function read(setting: string, path: string | undefined): Buffer | undefined {
  try {
    return path === undefined ? undefined : readFileSync(path);
  } catch (error) {
    throw new TlsFileError(`tls.${setting}: cannot read ${path} (${messageOf(error)})`, { cause: error });
  }
}

const SHOW_CERTIFICATE =
  'it refused our certificate; set tls.cert and tls.key to a current one that it trusts';

const REMEDIES: readonly (readonly [RegExp, string])[] = [
  [
    /self.signed|unable.to.(verify|get.(local.)?issuer)|CERT_UNTRUSTED|CERT_SIGNATURE_FAILURE/i,
    'its certificate is not trusted; set tls.ca to the authority that signed it',
  ],
  [
    /ALTNAME_INVALID|does not match certificate/i,
    'its certificate is for another host name; connect by that name, or set tls.serverName',
  ],
  [/CERT_HAS_EXPIRED|certificate has expired/i, 'its certificate has expired; renew it'],
  [/CERT_NOT_YET_VALID|not yet valid/i, 'its certificate is not valid yet; check both clocks'],
  [/alert.(bad.certificate|certificate.(required|unknown|expired)|unknown.ca)/i, SHOW_CERTIFICATE],
  [/wrong.version.number|packet.length.too.long/i, 'it does not speak TLS on this port; check the address'],
  [/alert.(handshake.failure|protocol.version)/i, 'we share no TLS version or cipher, or it wants tls.cert'],
];

/**
 * The `SetupError` behind a failed connection to `server` (such as "Kafka at host:9093"), or `undefined` when
 * TLS is not what failed. It reads messages as well as codes, since some clients pass on only the message.
 */
export function tlsRefusal(error: unknown, server: string, block = 'tls'): SetupError | undefined {
  const { code = '', reason } = Object(error) as { code?: string; reason?: string };
  const said = `${code} ${messageOf(error)}`;
  // TLS 1.2 has one alert for a missing certificate and for want of a common cipher.
  const wantsCertificate = afterAgreement.has(error as object) && /alert.handshake.failure/i.test(said);
  const remedy = wantsCertificate ? SHOW_CERTIFICATE : REMEDIES.find(([symptom]) => symptom.test(said))?.[1];
  if (remedy === undefined) return undefined;
  const detail = (reason ?? messageOf(error)).trim();
  return new SetupError(`TLS with ${server} failed: ${remedy.replaceAll('tls.', `${block}.`)} (${detail})`, {
    cause: error,
  });
}
