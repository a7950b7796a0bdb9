import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { freePort } from '../../src/local/ports.js';
import { PROTECTIONS } from '../../src/security/settings.js';
import { Authority } from '../support/certificates.js';
import { configFile, runCli, startCli } from '../support/cli.js';
import { fakeRegistry, framed } from '../support/fake-registry.js';
import { REALM } from '../support/kdc.js';
import { blocksOf } from '../support/manual.js';
import { PLAIN_USER } from '../support/secured.js';
import { SecuredCluster } from '../support/secured-cluster.js';
import { tempFile } from '../support/temp.js';
import { tunnelTo } from '../support/tunnel.js';
import { unique } from '../support/unique.js';
import { until } from '../support/until.js';

// The command line against Kerberized Kafka, HBase and HDFS, with access control. Each user holds only the
// permissions that docs/security.md lists.

let cluster: SecuredCluster;
beforeAll(async () => void (cluster = await SecuredCluster.start()));
afterAll(() => cluster?.stop());

const succeeds = async (args: string[], options: Parameters<typeof runCli>[1]) => {
  const { code, stdout, stderr } = await runCli(args, options);
  expect(code, stderr).toBe(0);
  return stdout;
};

describe.each([...PROTECTIONS, 'TLS'] as const)('with %s', (level) => {
  const security = (kerberos: object) =>
    level === 'TLS'
      ? { kerberos: { ...kerberos, protection: 'authentication' }, tls: cluster.clientTls }
      : { kerberos: { ...kerberos, protection: level } };

  test('a sink writes and a scan reads, hidden on the wire only if encrypted', async () => {
    const { name, user, config } = await cluster.pipeline({ permissions: 'RW' });
    const tunnel = await tunnelTo(cluster.hbase.regionServers[0]!);
    Object.assign(config.hbase, security(user), { addressMap: tunnel.addressMap });
    if (level === 'TLS') Object.assign(config.kafka, cluster.kafkaOverTls);
    // Many times the size of one wrapped token.
    const text = `confidential ${'x'.repeat(300_000)}`;
    await cluster.produce(name, { a: text, b: 'short' });

    await succeeds(['run', '--until-caught-up'], { config });
    expect(await cluster.witness.contents(name)).toEqual({ a: { 'd:text': text }, b: { 'd:text': 'short' } });
    const scanned = await succeeds(['scan', name, '--format', 'jsonl'], { config });
    expect(scanned).toBe(`{"id":"a","text":"${text}"}\n{"id":"b","text":"short"}\n`);
    expect(tunnel.traffic().length).toBeGreaterThan(2 * text.length);
    expect(tunnel.traffic().includes('confidential')).toBe(
      level === 'authentication' || level === 'integrity',
    );
  });

  test('a source publishes a snapshot and then changes', async () => {
    const { name, user, config, published } = await cluster.capture();
    Object.assign(config.hbase, security(user));
    if (level === 'TLS') Object.assign(config.kafka, cluster.kafkaOverTls);
    Object.assign(config.sources[name].listen, {
      kerberos: { ...cluster.listenerKeys, protection: level === 'TLS' ? 'authentication' : level },
      ...(level === 'TLS' && { tls: cluster.clientTls }),
    });
    await cluster.put(name, 'old', 'before');
    const service = startCli(['run'], { config });
    await service.during(() => until(async () => (await published()).old));
    await cluster.put(name, 'new', 'x'.repeat(200_000));
    await cluster.witness.delete(name, [{ row: 'old' }]);
    await service.during(() => until(async () => (await published()).old === null));
    expect(await published()).toEqual({ old: null, new: { id: 'new', text: 'x'.repeat(200_000) } });
    expect((await service.stop()).code).toBe(0);
    await succeeds(['peer', 'remove', name], { config });
  });
});

test('a snapshot needs only to read', async () => {
  const { name, config, published } = await cluster.capture({ mode: 'snapshot' });
  await cluster.put(name, 'a', 'read');
  await succeeds(['run', '--until-caught-up'], { config });
  expect(await published()).toEqual({ a: { id: 'a', text: 'read' } });
});

test('change capture needs only to read, once an administrator has added the peer', async () => {
  const { name, config, published } = await cluster.capture({ administers: false });
  config.sources[name].listen.kerberos = cluster.listenerKeys;
  const asAdmin = { ...config, hbase: { ...config.hbase, kerberos: { keytab: cluster.admin.keytab } } };
  await succeeds(['peer', 'add'], { config: asAdmin });
  await cluster.put(name, 'old', 'before');
  const service = startCli(['run'], { config });
  await service.during(() => until(async () => (await published()).old));
  await cluster.witness.delete(name, [{ row: 'old' }]);
  await service.during(() => until(async () => (await published()).old === null));
  expect((await service.stop()).stderr).toContain('only an administrator');
  await succeeds(['peer', 'remove'], { config: asAdmin });
});

test('the replication listener admits only the principal that it is told', async () => {
  const { name, config, published } = await cluster.capture();
  config.sources[name].listen.kerberos = { ...cluster.listenerKeys, allow: [`someone/_HOST@${REALM}`] };
  await cluster.put(name, 'old', 'before');
  const service = startCli(['run'], { config });
  await service.during(() => until(async () => (await published()).old));
  await cluster.put(name, 'new', 'after');
  await service.logged(/the principal hbase\/localhost@EXAMPLE.TEST is not admitted/);
  expect(await published()).not.toHaveProperty('new');
  await service.stop();
  await succeeds(['peer', 'remove', name], { config });
});

test('change capture does not start with an open listener on a Kerberized cluster', async () => {
  const { config } = await cluster.capture();
  const { code, stderr } = await runCli(['run'], { config });
  expect([code, stderr]).toEqual([2, expect.stringContaining('listen.kerberos')]);
});

test("the cluster's hbase-site.xml and a kinit are enough", async () => {
  const { name, user, config } = await cluster.pipeline({ permissions: 'R' });
  await cluster.put(name, 'a', 'found');
  config.hbase = { siteXml: cluster.hbase.siteXml };
  const env = { KRB5CCNAME: cluster.kdc.kinit(user) };
  expect(await succeeds(['get', name, 'a'], { config, env })).toContain('found');
});

test.each(['webhdfs', 'swebhdfs'] as const)('a bulk load stages through %s with SPNEGO', async (scheme) => {
  const { name, config } = await cluster.pipeline({ permissions: 'C' });
  const rows = tempFile('rows.csv', 'id,text\na,bulk\n');
  const args = ['load', name, rows, '--bulk', '--staging-dir', await cluster.stagingDir(name, scheme)];
  const trust = scheme === 'swebhdfs' ? ['--staging-tls-ca', cluster.authority.ca] : [];
  await succeeds([...args, ...trust], { config });
  expect(await cluster.witness.contents(name)).toEqual({ a: { 'd:text': 'bulk' } });
  const nameNodeLog = readFileSync(cluster.servers.process('namenode').logPath, 'utf8');
  expect(nameNodeLog).toMatch(new RegExp(`ugi=${name}\\S* \\(auth:TOKEN\\).*cmd=rename`));
  expect(nameNodeLog).toMatch(new RegExp(`Token cancellation requested.*${name}`));
});

test('writes go on through several lifetimes of a ticket, with connections cut', async () => {
  const { name, user, config } = await cluster.pipeline({ ticketLife: '6 seconds' });
  const tunnel = await tunnelTo(cluster.hbase.regionServers[0]!);
  config.hbase.addressMap = tunnel.addressMap;
  const service = startCli(['run'], { config });
  let rows = 0;
  const writeOne = async () => {
    await cluster.produce(name, { [++rows]: 'v' });
    await service.during(() => until(async () => (await cluster.witness.count(name)) === rows));
  };
  await writeOne();
  for (const end = Date.now() + 3 * 6_000; Date.now() < end;) {
    expect(tunnel.cut()).toBe(true);
    await writeOne();
  }
  await cluster.servers.process('broker-0').restart();
  await writeOne();
  expect(cluster.kdc.logins(user.principal)).toBeGreaterThan(3);
  expect((await service.stop()).code).toBe(0);
});

test('a denied write is an outage that names table and action, and makes no dead letter', async () => {
  const { name, config } = await cluster.pipeline();
  const port = await freePort();
  const service = startCli(['run'], { config: { ...config, http: { port } } });
  await cluster.produce(name, { a: 'allowed' });
  await service.during(() => until(() => cluster.witness.count(name)));
  await cluster.grant(name, 'R');
  await cluster.produce(name, { b: 'denied' });
  await service.logged(new RegExp(`Insufficient permissions.*${name}.*action=WRITE`));
  await until(async () => (await fetch(`http://127.0.0.1:${port}/readyz`)).status === 503);
  await cluster.grant(name, 'W');
  await service.during(() => until(async () => (await cluster.witness.count(name)) === 2));
  expect(await cluster.witness.consume(`${name}.dlq`)).toEqual([]);
  expect((await service.stop()).code).toBe(0);
});

test('load needs only to write, and verify to read and describe', async () => {
  const { name, config } = await cluster.pipeline();
  await cluster.produce(name, { a: 'same' });
  await succeeds(['run', '--until-caught-up'], { config });
  await succeeds(['load', name, tempFile('rows.csv', 'id,text\na,other\n')], { config });
  await cluster.grant(name, 'RC');
  for (const topic of [name, `${name}.dlq`]) {
    for (const operation of ['read', 'describe_configs'])
      await cluster.witness.allow(name, operation, 'topic', topic);
  }
  const { code, stdout, stderr } = await runCli(['verify', name], { config });
  expect([code, stdout], stderr).toEqual([1, expect.stringMatching(/stale +a +d:text/)]);
});

test('a missing family is found at start by a user who may only write', async () => {
  const { name, config } = await cluster.pipeline();
  config.tables[name].columns.more = { column: 'absent:more' };
  const { code, stderr } = await runCli(['run'], { config });
  expect([code, stderr]).toEqual([1, expect.stringContaining('has no family "absent"; add it')]);
});

test('check names the permissions that are missing', async () => {
  const { name, config } = await cluster.pipeline();
  await succeeds(['check'], { config });
  await cluster.grant(name, 'R');
  const denied = (pattern: RegExp) => ({ code: 1, stdout: expect.stringMatching(pattern) });
  expect(await runCli(['check'], { config })).toMatchObject(denied(/no WRITE permission on .* grant/));
  Object.assign(config.tables[name], { name: unique(), create: true });
  expect(await runCli(['check'], { config })).toMatchObject(denied(/no CREATE permission on @default/));
});

test('a registry over HTTPS is used, and no secret shows in logs, pages, metrics or dead letters', async () => {
  const { name, config } = await cluster.pipeline({ kafkaUser: PLAIN_USER.username });
  const [passphrase, password] = [unique('passphrase'), unique('password')];
  const pem = readFileSync(cluster.authority.issue('registry').both);
  const schema = JSON.stringify({ type: 'record', name: 'R', fields: [{ name: 'text', type: 'string' }] });
  const registry = await fakeRegistry({ 'GET /schemas/ids/1': [200, { schema }] }, { key: pem, cert: pem });
  const { ca } = cluster.authority;
  const port = await freePort();
  const sasl = { mechanism: 'plain', username: PLAIN_USER.username, password: '${KAFKA_PASSWORD}' };
  config.kafka = { ...cluster.kafkaOverTls, sasl };
  config.hbase.tls = { ca, pfx: cluster.authority.bundle(name, passphrase), passphrase: '${PASSPHRASE}' };
  config.sinks[name].value = { format: 'avro' };
  const fromFile = `\${file:${tempFile('password', `${password}\n`)}}`;
  config.schemaRegistry = { url: registry.url, tls: { ca }, username: 'me', password: fromFile };
  config.http = { port };
  const env = { KAFKA_PASSWORD: PLAIN_USER.password, PASSPHRASE: passphrase, KAFKA_HBASE_LOG_LEVEL: 'debug' };
  const shown: string[] = [];
  const page = async (path: string) => (await fetch(`http://127.0.0.1:${port}${path}`)).text();

  const service = startCli(['run'], { config, env });
  await service.logged(/listening/);
  // A careless registry repeats what it was sent.
  registry.intercept = ({ url, headers }) =>
    url.includes('/ids/1')
      ? [500, { message: `broken for ${headers.authorization}, ${password}` }]
      : undefined;
  await cluster.witness.produce(name, [
    { key: 'good', value: framed(1, [2, 0x76]) },
    { key: 'bad', value: framed(1, [0x7f]) },
  ]);
  await service.during(() => until(async () => (await page('/status.json')).includes('broken for')));
  shown.push(...(await Promise.all(['/', '/status.json', '/metrics', '/readyz'].map(page))));
  registry.intercept = undefined;
  const [letter] = await until(async () => {
    const letters = await cluster.witness.consume(`${name}.dlq`);
    return letters.length > 0 && letters;
  });
  shown.push(...letter!.headers.map(({ value }) => String(value)), (await service.stop()).stderr);
  expect(await cluster.witness.contents(name)).toEqual({ good: { 'd:text': 'v' } });

  const mistakes = [
    [{ KAFKA_PASSWORD: `${PLAIN_USER.password}x` }, {}, /refused our credentials/],
    [{ PASSPHRASE: `${passphrase}x` }, {}, /passphrase/],
    [{}, { schemaRegistry: { ...config.schemaRegistry, tls: {} } }, /registry.*not trusted/],
    [{}, { schemaRegistry: { url: `https://me:${password}@localhost:1`, pasword: password } }, /pasword/],
  ] as const;
  for (const [variables, blocks, cause] of mistakes) {
    const { stdout, stderr } = await runCli(['check'], {
      config: { ...config, ...blocks },
      env: { ...env, ...variables },
    });
    expect(stdout + stderr).toMatch(cause);
    shown.push(stdout, stderr);
  }
  const basic = Buffer.from(`me:${password}`).toString('base64');
  expect(registry.asked.at(-1)!.headers.authorization).toBe(`Basic ${basic}`);
  for (const secret of [PLAIN_USER.password, passphrase, password, basic])
    expect(shown.join()).not.toContain(secret);
});

describe("the manual's settings work", () => {
  const [withSite, withoutSite, registryBlock, listening, ...others] = blocksOf('docs/security.md', 'yaml');

  /** A block with this cluster's names in place of the page's. */
  function settingsOf(block: string, names: Record<string, string> = {}) {
    const all = { ...names, 'EXAMPLE.COM': REALM };
    return parse(Object.entries(all).reduce((text, [shown, real]) => text.replaceAll(shown, real), block));
  }

  /** Beside the files that the page names. */
  function fileOf(config: object, user: { keytab: string }) {
    const { cert, key } = cluster.authority.issue('etl');
    const paths = {
      'etl.keytab': user.keytab,
      'etl.pem': cert,
      'etl.key': key,
      'ca.pem': cluster.authority.ca,
      'listener.keytab': cluster.listenerKeys.keytab,
      'listener.pem': cluster.clientTls.cert,
    };
    const files = Object.entries(paths).map(([name, path]) => [name, readFileSync(path)]);
    return configFile(config, Object.fromEntries(files));
  }

  test('for HBase, with and without hbase-site.xml', async () => {
    const { name, user, config } = await cluster.pipeline({ permissions: 'R' });
    await cluster.put(name, 'a', 'found');
    const names = {
      'etl@': `${name}@`,
      '/etc/hbase/conf/hbase-site.xml': cluster.hbase.siteXml,
      'zk1,zk2,zk3:2181/hbase': cluster.hbase.zookeeper,
    };
    for (const block of [withSite, withoutSite]) {
      const file = fileOf({ ...config, ...settingsOf(block, names) }, user);
      expect(await succeeds(['get', name, 'a'], { config: file })).toContain('found');
    }
    expect(others, 'blocks that nothing runs').toEqual([]);
  });

  test('for a schema registry', async () => {
    const { name, user, config } = await cluster.pipeline();
    const pem = readFileSync(cluster.authority.issue('registry').both);
    const schema = JSON.stringify({ type: 'record', name: 'R', fields: [{ name: 'text', type: 'string' }] });
    const registry = await fakeRegistry({ 'GET /schemas/ids/1': [200, { schema }] }, { key: pem, cert: pem });
    const settings = settingsOf(registryBlock, {
      'https://registry.example.com': registry.url,
      '/run/secrets/registry': tempFile('registry', 'hidden\n'),
    });
    config.sinks[name].value = { format: 'avro' };
    await cluster.witness.produce(name, [{ key: 'a', value: framed(1, [2, 0x76]) }]);
    await succeeds(['run', '--until-caught-up'], { config: fileOf({ ...config, ...settings }, user) });
    expect(await cluster.witness.contents(name)).toEqual({ a: { 'd:text': 'v' } });
    expect(registry.asked.at(-1)!.headers.authorization).toBe(`Basic ${btoa('etl:hidden')}`);
  });

  test('for change capture', async () => {
    const { name, user, config, published } = await cluster.capture();
    const { sources } = settingsOf(listening, {
      'connector1.example.com': 'localhost',
      'kafka-hbase/': 'connector/',
    });
    Object.assign(config.sources[name].listen, sources.orders.listen);
    const file = fileOf(config, user);
    await cluster.put(name, 'old', 'before');
    const service = startCli(['run'], { config: file });
    await service.during(() => until(async () => (await published()).old));
    await cluster.witness.delete(name, [{ row: 'old' }]);
    await service.during(() => until(async () => (await published()).old === null));
    expect((await service.stop()).code).toBe(0);
    await succeeds(['peer', 'remove', name], { config: file });
  });
});

describe('a command exits 1 and says what to fix', () => {
  const someone = () => cluster.kdc.add(unique());
  const cases: Record<string, [() => { hbase: object; env?: object }, RegExp]> = {
    'no Kerberos settings': [() => ({ hbase: {} }), /Authentication is required.*hbase.kerberos/],
    'no credentials': [() => ({ hbase: { kerberos: {} } }), /no credentials; run `kinit`/],
    'a keytab for someone else': [
      () => ({ hbase: { kerberos: { ...someone(), principal: `other@${REALM}` } } }),
      /keytab holds no key for that principal/,
    ],
    "another service's principal": [
      () => ({ hbase: { kerberos: { ...someone(), servicePrincipal: 'kafka/_HOST' } } }),
      /refused our Kerberos ticket for kafka\/localhost.*kerberos.servicePrincipal/,
    ],
    'a wrong clock': [
      () => ({
        hbase: { kerberos: { ticketCache: cluster.kdc.kinit(someone()) } },
        env: {
          LD_PRELOAD: '/usr/$LIB/faketime/libfaketimeMT.so.1',
          FAKETIME: '+20m',
          DONT_FAKE_MONOTONIC: '1',
        },
      }),
      /clock is too far from the KDC's/,
    ],
    'no GSSAPI library': [
      () => ({ hbase: { kerberos: someone() }, env: { KAFKA_HBASE_GSSAPI_LIBRARY: 'libmissing.so' } }),
      /install libgssapi-krb5-2/,
    ],
    'no permission': [() => ({ hbase: { kerberos: someone() } }), /Insufficient permissions.*hbase:acl/],
    'an untrusted certificate': [
      () => ({ hbase: { kerberos: someone(), tls: { ...cluster.clientTls, ca: new Authority().ca } } }),
      /certificate is not trusted; set hbase.tls.ca/,
    ],
    'no client certificate': [
      () => ({ hbase: { kerberos: someone(), tls: { ca: cluster.authority.ca } } }),
      /refused our certificate; set hbase.tls.cert/,
    ],
  };
  test.each(Object.keys(cases))('%s', async (name) => {
    const [situation, remedy] = cases[name]!;
    const { hbase, env } = situation();
    const config = { hbase: { zookeeper: cluster.hbase.zookeeper, ...hbase } };
    const { code, stderr } = await runCli(['scan', 'hbase:acl'], { config, env });
    expect([code, stderr]).toEqual([1, expect.stringMatching(remedy)]);
    expect(stderr.trim().split('\n')).toHaveLength(1);
  });
});
