import { once } from 'node:events';
import { createServer } from 'node:net';
import { connect } from 'node:tls';
import { expect, test } from 'vitest';
import { acceptTls, tlsConnectOptions } from '../../../src/security/tls.js';
import { assertAsSecure, fits } from '../../../src/source/changes/listener-security.js';
import { Authority } from '../../support/certificates.js';
import { listenDuringTest } from '../../support/listen.js';

test.each([
  ['hbase/rs1.example.com@R', 'hbase/_HOST', true],
  ['hbase/rs1@OTHER', 'hbase/_HOST@OTHER', true],
  ['hbase/rs1@R', 'hbase/rs1', true],
  ['hbase/rs2@R', 'hbase/rs1', false],
  ['hbase/rs1@OTHER', 'hbase/_HOST', false],
  ['hbase@R', 'hbase/_HOST', false],
  ['hbase/rs1/admin@R', 'hbase/_HOST', false],
  ['hbase2/rs1@R', 'hbase/_HOST', false],
])('%s fits %s: %s', (client, pattern, admitted) => {
  expect(fits(client, pattern, 'connector/here@R')).toBe(admitted);
});

test('with authorities, a listener takes only clients that have a certificate from one', async () => {
  const authority = new Authority();
  const material = (cert?: string) => tlsConnectOptions({ ca: authority.ca, cert, verify: true });
  const ours = material(authority.issue('listener').both);
  const server = createServer();
  const port = await listenDuringTest(server);
  const handshake = async (cert?: string) => {
    const client = connect({ host: '127.0.0.1', port, ...material(cert) });
    client.on('error', () => undefined);
    const [socket] = await once(server, 'connection');
    return await acceptTls(socket, ours).finally(() => client.destroy());
  };

  await expect(handshake(authority.issue('server').both)).resolves.toMatchObject({ authorized: true });
  await expect(handshake()).rejects.toThrow(/did not return a certificate/);
  await expect(handshake(new Authority().issue('stranger').both)).rejects.toThrow(/UNABLE_TO_VERIFY/);
});

test('a listener may have less Kerberos protection than our own connections only over TLS', () => {
  const check = (protection, tls?) => () =>
    assertAsSecure({ kerberos: { protection }, tls }, { kerberos: { protection: 'integrity' } });
  expect(check('authentication')).toThrow(/raise listen\.kerberos\.protection/);
  for (const allowed of [
    check('authentication', {}),
    check('integrity'),
    check('privacy'),
    check(undefined),
  ]) {
    expect(allowed).not.toThrow();
  }
});
