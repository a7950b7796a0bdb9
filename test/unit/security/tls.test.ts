import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:tls';
import { expect, test } from 'vitest';
import { openStream } from '../../../src/hbase/rpc/secure.js';
import { connectTls, tlsRefusal } from '../../../src/security/tls.js';
import { Authority } from '../../support/certificates.js';
import { listenDuringTest } from '../../support/listen.js';

const authority = new Authority();

/** The server is on loopback, and known by an address from which `addressMap` leads there. */
async function handshake(certifiedFor: string, advertised: string, serverName?: string) {
  const pem = readFileSync(authority.issue('server', certifiedFor).both);
  const server = createServer({ key: pem, cert: pem }, (socket) => socket.on('error', () => undefined));
  const port = await listenDuringTest(server);
  const via = { host: '127.0.0.1', port };
  const tls = { ca: authority.ca, serverName, verify: true };
  return openStream({ host: advertised, port: 1 }, { tls }, new AbortController().signal, via).then(
    (stream) => stream.destroy() && 'accepted',
    (error) => error.code,
  );
}

test.each([
  ['DNS:rs1.test', 'rs1.test', undefined, 'accepted'],
  ['IP:127.0.0.2', '127.0.0.2', undefined, 'accepted'],
  ['IP:127.0.0.2', 'rs1.test', '127.0.0.2', 'accepted'],
  ['IP:127.0.0.1', 'rs1.test', undefined, 'ERR_TLS_CERT_ALTNAME_INVALID'],
  ['IP:127.0.0.1', '127.0.0.2', undefined, 'ERR_TLS_CERT_ALTNAME_INVALID'],
])(
  'a certificate for %s, from %s behind a tunnel (serverName %s): %s',
  async (certifiedFor, advertised, serverName, outcome) => {
    expect(await handshake(certifiedFor, advertised, serverName)).toBe(outcome);
  },
);

test.each([
  ['TLSv1.2', { requestCert: true }, 'it refused our certificate'],
  ['TLSv1.3', { requestCert: true }, 'it refused our certificate'],
  ['TLSv1.2', { ciphers: 'CAMELLIA128-SHA' }, 'we share no TLS version or cipher'],
])('a %s server with %j is explained as: %s', async (maxVersion, demands, remedy) => {
  const pem = readFileSync(authority.issue('server', 'IP:127.0.0.1').both);
  const port = await listenDuringTest(createServer({ key: pem, cert: pem, maxVersion, ...demands }));
  const socket = connectTls({ host: '127.0.0.1', port, ca: readFileSync(authority.ca) });
  const [error] = await once(socket.resume(), 'error');
  socket.destroy();
  expect(tlsRefusal(error, 'the server').message).toContain(remedy);
});
