import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { OutageError } from '../../../src/common/errors.js';
import { mapAddress, parseQuorum } from '../../../src/hbase/address.js';
import { loadSite } from '../../../src/hbase/locate/site.js';
import { readSiteXml } from '../../../src/hbase/locate/site-xml.js';
import { hbaseSettings } from '../../../src/hbase/settings.js';
import { FakeHBase } from '../../support/fake-hbase.js';
import { FakeZooKeeper } from '../../support/fake-zookeeper.js';
import { clientFor } from '../../support/hbase-rows.js';
import { listenDuringTest } from '../../support/listen.js';
import { tempFile } from '../../support/temp.js';

test.each([
  ['zk', 'zk:2181', '/hbase'],
  ['a,b:2222/hbase-secure', 'a:2222 b:2222', '/hbase-secure'],
  ['a:1, b:2:/x/y/', 'a:1 b:2', '/x/y'],
  ['[::1]:5', '::1:5', '/hbase'],
])('the quorum %s', (text, servers, parent) => {
  const quorum = parseQuorum(text);
  expect([quorum.servers.map(({ host, port }) => `${host}:${port}`).join(' '), quorum.parent]).toEqual([
    servers,
    parent,
  ]);
});

test.each([
  {},
  { zookeeper: 'a:99999' },
  { zookeeper: 'http://a' },
  { zookeeper: 'a', bootstrap: 'b' },
  { bootstrap: [] },
])('the settings %j are refused', (settings) =>
  expect(hbaseSettings.safeParse(settings).success).toBe(false),
);

test('an address is mapped by host and port, else by host', () => {
  const map = { 'a:1': 'x:9', a: 'y' };
  const mapped = [
    { host: 'a', port: 1 },
    { host: 'a', port: 2 },
    { host: 'constructor', port: 3 },
  ].map((address) => mapAddress(address, map));
  expect(mapped).toEqual([
    { host: 'x', port: 9 },
    { host: 'y', port: 2 },
    { host: 'constructor', port: 3 },
  ]);
});

const property = (name: string, value: string) =>
  `<property><name>${name}</name><value>${value}</value></property>`;

const siteXml = (text: string | Buffer) => tempFile('hbase-site.xml', text);

const entryOf = async (path: string) => (await loadSite(hbaseSettings.parse({ siteXml: path }))).entry;

test.each(['utf8', 'utf16le'])(
  'hbase-site.xml in %s, with includes, variables and comments',
  async (encoding) => {
    const text = `\ufeff<?xml version="1.0"?>\r
    <?xml-stylesheet type="text/xsl" href="configuration.xsl"?>
    <configuration xmlns:xi="http://www.w3.org/2001/XInclude">
      ${property('zookeeper.znode.parent', '/replaced')}
      <xi:include href="more.xml"/>
      <!-- ${property('hbase.client.zookeeper.quorum', 'commented')} -->
      ${property(' hbase.zookeeper.quorum ', '\n zk1.${domain},\n zk2:7 \n')}
      <property name="hbase.zookeeper.property.clientPort" value="2222"/>
    </configuration>`;
    const path = siteXml(Buffer.from(text, encoding));
    const more = property('domain', '<![CDATA[example]]>') + property('zookeeper.znode.parent', '/a&amp;b');
    writeFileSync(join(dirname(path), 'more.xml'), `<configuration>${more}</configuration>`);
    expect(await entryOf(path)).toEqual({
      quorum: {
        servers: [
          { host: 'zk1.example', port: 2222 },
          { host: 'zk2', port: 7 },
        ],
        parent: '/a&b',
      },
    });
  },
);

const propertiesOf = (path: string) => Object.fromEntries(readSiteXml(path));

test('a final property of hbase-site.xml stands, even without a value', () => {
  const path = siteXml(`<configuration>
    <property><name>a</name><value>first</value><final>true</final></property>
    <property name="b" value="first" final="true"/>
    <property><name>c</name><value>first</value><final>false</final></property>
    <property><name>d</name><final>true</final></property>
    ${['a', 'b', 'c', 'd'].map((name) => property(name, 'second')).join('')}
  </configuration>`);
  expect(propertiesOf(path)).toEqual({ a: 'first', b: 'first', c: 'second' });
});

test('the fallback of an include counts only if its file is missing', () => {
  const there = siteXml(`<configuration>${property('a', 'included')}</configuration>`);
  const path = siteXml(`<configuration xmlns:xi="http://www.w3.org/2001/XInclude">
    <xi:include href="file://${there}"><xi:fallback>${property('a', 'fallback')}</xi:fallback></xi:include>
    <xi:include href="missing.xml"><xi:fallback>${property('b', 'fallback')}</xi:fallback></xi:include>
    <xi:include href="missing.xml"><xi:fallback/></xi:include>
  </configuration>`);
  expect(propertiesOf(path)).toEqual({ a: 'included', b: 'fallback' });
});

test.each([
  ['${env.SITE_FULL:-x}', 'full'],
  ['${env.SITE_EMPTY}', ''],
  ['${env.SITE_EMPTY-x}', ''],
  ['${env.SITE_EMPTY:-x}', 'x'],
  ['${env.SITE_UNSET-x}', 'x'],
  ['${env.SITE_UNSET}', '${env.SITE_UNSET}'],
  ['${env.SITE_FULL}'.repeat(19), 'full'.repeat(19)],
])('in hbase-site.xml, %s is %j', (value, expanded) => {
  vi.stubEnv('SITE_FULL', 'full').stubEnv('SITE_EMPTY', '');
  onTestFinished(() => void vi.unstubAllEnvs());
  const path = siteXml(`<configuration>${property('a', value)}</configuration>`);
  expect(propertiesOf(path)).toEqual({ a: expanded });
});

test('hbase-site.xml may name bootstrap nodes', async () => {
  const path = siteXml(
    `<configuration>${property('hbase.client.bootstrap.servers', 'a,b:16020')}</configuration>`,
  );
  expect(await entryOf(path)).toEqual({
    nodes: [
      { host: 'a', port: 16_000 },
      { host: 'b', port: 16_020 },
    ],
  });
});

test.each([
  ['\n<configuration>\n<property></configuration>', /hbase-site.xml:3: not well-formed/],
  ['<project/>', /expected a <configuration>/],
  ['<configuration/>', /names neither hbase.zookeeper.quorum nor/],
  [
    `<configuration>${property('hbase.zookeeper.quorum', '${hbase.zookeeper.quorum}')}</configuration>`,
    /should list host:port/,
  ],
  ['<configuration><include href="hbase-site.xml"/></configuration>', /nested more than 8 deep/],
  ['<configuration><include href="missing.xml"/></configuration>', /missing.xml.*no such file/],
])('a faulty hbase-site.xml is named: %j', (text, message) =>
  expect(entryOf(siteXml(text))).rejects.toThrow(message),
);

async function listen(serve: (socket: Socket) => void) {
  const server = createServer((socket) => serve(socket.on('error', () => undefined).resume()));
  const port = await listenDuringTest(server);
  return { server, address: `127.0.0.1:${port}` };
}

async function failureOf(settings, giveUpAfterMs = 0) {
  const client = clientFor(settings);
  const error = await client.admin.exists('t', { giveUpAfterMs }).catch((thrown) => thrown);
  await client.close();
  expect(error).toBeInstanceOf(OutageError);
  return error.message;
}

test('an unreachable cluster is named with its address and what to check', async () => {
  const { server, address } = await listen(() => undefined);
  expect(await failureOf({ zookeeper: address, connectTimeout: '200ms' })).toContain(
    `ZooKeeper at ${address}: it did not answer within 200 ms`,
  );
  // The time to retry must outlast the first attempt, or there is no server's name to report.
  expect(await failureOf({ bootstrap: address, connectTimeout: '1s' }, 4_000)).toContain(
    `HBase at ${address} did not answer`,
  );
  await once(server.close(), 'close');
  expect(await failureOf({ zookeeper: address })).toBe(
    `cannot reach ZooKeeper at ${address}: nothing listens there; check that HBase runs, and the \`hbase.zookeeper\` setting`,
  );
  expect(await failureOf({ bootstrap: address })).toContain(
    `cannot reach HBase at ${address}: nothing listens there`,
  );
});

test('a port that speaks another protocol is named', async () => {
  const { address } = await listen((socket) => socket.write('HTTP/1.1 400 Bad Request\r\n\r\n'));
  expect(await failureOf({ zookeeper: address })).toContain('what answers there is not ZooKeeper');
  expect(await failureOf({ bootstrap: address })).toContain('its answer is not HBase RPC');
});

test('a ZooKeeper without HBase is reported at once, unless the caller has said how long to wait', async () => {
  const { address } = await FakeZooKeeper.start();
  const waiting = new AbortController();
  const observer = { retry: () => waiting.abort(new Error('it tried again')) };
  const client = clientFor({ zookeeper: address }, { observer });
  onTestFinished(() => client.close());
  const { signal } = waiting;
  await expect(client.admin.exists('t', { signal })).rejects.toThrow(/has no \/hbase; check that/);
  await expect(client.admin.exists('t', { signal, giveUpAfterMs: 60_000 })).rejects.toThrow('it tried again');
});

test('a dead bootstrap node is passed over', async () => {
  const { address } = await listen((socket) => socket.destroy());
  const fake = await FakeHBase.start(['m']);
  const client = clientFor({ bootstrap: [address, fake.settings.bootstrap] });
  onTestFinished(() => client.close().then(() => fake.close()));
  expect(await client.admin.regions('t', { giveUpAfterMs: 0 })).toHaveLength(2);
});
