import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { bulkSettings } from '../../../src/bulk/settings.js';
import { DelegationTokens } from '../../../src/bulk/staging/delegation.js';
import { parseStagingDir } from '../../../src/bulk/staging/location.js';
import { Staging } from '../../../src/bulk/staging/staging.js';
import { WebHdfsClient } from '../../../src/bulk/staging/webhdfs-client.js';
import { TableLayout } from '../../../src/bulk/table-layout.js';
import { listenDuringTest } from '../../support/listen.js';
import { tempDirectory } from '../../support/temp.js';

const open = (stagingDir: string) => Staging.open(bulkSettings.parse({ stagingDir }), { user: 'etl' }, {});

it.each([
  ['file:///var/a%20b/', { kind: 'file', path: '/var/a b' }],
  ['/var/a:b', { kind: 'file', path: '/var/a:b' }],
  ['webhdfs://me@a,b:1/x', { user: 'me', nameNodes: ['http://a:9870', 'http://b:1'], path: '/x' }],
  ['swebhdfs://a', { nameNodes: ['https://a:9871'], path: '/' }],
])('reads the location %s', (given, location) => expect(parseStagingDir(given)).toMatchObject(location));

it.each([
  ['file://var/x', /three slashes/],
  ['hdfs://a:8020/x', /webhdfs:\/\/namenode:9870\/x/],
  ['s3://a/x', /expected file:/],
  ['webhdfs:///x', /not the host and port/],
  ['webhdfs://me:secret@a/x', /^the staging directory takes a user, but no password$/],
])('refuses the location %s', (given, cause) => expect(() => parseStagingDir(given)).toThrow(cause));

it('clears the folders of dead and of long idle loads, and nothing else', async () => {
  const root = tempDirectory({ 'mine.hfile': '' });
  const running = await open(root);
  const live = readdirSync(root).find((name) => name.startsWith('kafka-hbase'))!;
  const hfile = `${'a'.repeat(32)}.hfile`;
  const folder = (name, files = [hfile], ageDays = 0) => {
    mkdirSync(join(root, name));
    for (const file of files) writeFileSync(join(root, name, file), '');
    utimesSync(join(root, name), new Date(), new Date(Date.now() - ageDays * 86_400_000));
    return name;
  };
  const dead = live.replace(`-${process.pid}-`, `-${spawnSync('true').pid}-`).slice(0, -1);
  const elsewhere = `kafka-hbase-v1-${'0'.repeat(12)}-1-${'0'.repeat(11)}`;
  folder(`${dead}0`);
  folder(`${elsewhere}0`, [hfile], 2);
  const linked = tempDirectory({ [hfile]: '' });
  symlinkSync(linked, join(root, `${dead}2`));
  const kept = [
    folder(`${dead}1`, ['notes.txt']),
    folder(`${elsewhere}1`),
    folder('other', [hfile], 2),
    `${dead}2`,
  ];

  await (await open(root)).close();
  expect(readdirSync(root).sort()).toEqual([...kept, live, 'mine.hfile'].sort());
  expect(readdirSync(linked)).toEqual([hfile]);
  await running.close();
  expect(readdirSync(root)).not.toContain(live);
});

describe('WebHDFS', () => {
  async function serve(answer) {
    const server = createServer(async (request, response) => {
      const body = await buffer(request);
      const [status, json, headers] = answer(new URL(request.url!, 'http://localhost'), body) ?? [];
      if (status) response.writeHead(status, headers).end(JSON.stringify(json));
      else request.socket.destroy();
    });
    const port = await listenDuringTest(server);
    return `127.0.0.1:${port}`;
  }
  const refusal = (exception, message) => [403, { RemoteException: { exception, message } }];

  it('passes a standby NameNode over, and sends a file again when a DataNode fails', async () => {
    const received = [];
    const dataNode = await serve((_, body) => (received.push(String(body)) > 1 ? [201] : undefined));
    const standby = await serve(() => refusal('StandbyException', 'not now'));
    const created = new Set();
    const active = await serve(({ pathname, searchParams }) => {
      if (searchParams.get('op') !== 'CREATE') return [200, {}];
      created.add(`${searchParams.get('user.name')} ${decodeURIComponent(pathname)}`);
      return [307, undefined, { location: `http://${dataNode}/` }];
    });
    const file = await (await open(`webhdfs://${standby},${active}/a b?#`)).create();
    await file.write(Buffer.from('one '));
    await file.write(Buffer.from('two'));
    await file.publish();
    expect(received).toEqual(['one two', 'one two']);
    expect(file.serverPath).toMatch(/^\/a b\?#\/kafka-hbase-v1-/);
    expect([...created]).toEqual([`etl /webhdfs/v1${file.serverPath}`]);
  });

  it('sends a file again when a DataNode has lost its NameNode', async () => {
    const replies = [refusal('ConnectException', 'refused'), refusal('EOFException', 'hung up'), [201]];
    const dataNode = await serve(() => replies.shift());
    const nameNode = await serve(({ searchParams }) =>
      searchParams.get('op') === 'CREATE' ? [307, undefined, { location: `http://${dataNode}/` }] : [200, {}],
    );
    const file = await (await open(`webhdfs://${nameNode}/s`)).create();
    await file.publish();
    expect(replies).toEqual([]);
  });

  it('finds the active NameNode with calls that fail over at the same time', async () => {
    const standby = await serve(() => refusal('StandbyException', 'not now'));
    const active = await serve(() => [200, { boolean: true }]);
    const client = new WebHdfsClient(parseStagingDir(`webhdfs://${standby},${active}/`), { user: 'etl' });
    const calls = ['/a', '/b'].map((path) => client.call({ method: 'PUT', op: 'MKDIRS', path }));
    expect(await Promise.all(calls)).toEqual([{ boolean: true }, { boolean: true }]);
  });

  it('does not go without the TLS that was set up for it', async () => {
    const stagingDir = `webhdfs://${await serve(() => [200, {}])}/s`;
    const settings = bulkSettings.parse({ stagingDir, stagingTls: {} });
    await expect(Staging.open(settings, { user: 'etl' }, {})).rejects.toThrow(/stage in swebhdfs/);
  });

  it('says why it was refused, and when the server is something else', async () => {
    const denying = await serve(() =>
      refusal('AccessControlException', 'Permission denied: user=etl\n\tat x'),
    );
    await expect(open(`webhdfs://${denying}/s`)).rejects.toThrow(
      /refused MKDIRS of \/s: Permission denied: user=etl$/,
    );
    await expect(open(`webhdfs://${await serve(() => [200])}/s`)).rejects.toThrow(
      /does not answer as WebHDFS does/,
    );
  });
});

it('warns of what a family asks for and its HFiles will lack', async () => {
  const families = { a: { COMPRESSION: 'ZSTD' }, b: { ENCRYPTION: 'AES' }, c: { COMPRESSION: 'LZ4' } };
  const { warnings } = await TableLayout.of({ name: 't', enabled: true, attributes: {}, families });
  expect(warnings).toEqual([
    expect.stringMatching(/^family a of t uses ZSTD.*uncompressed/),
    expect.stringMatching(/^family b of t is encrypted/),
  ]);
});

it('cancels every delegation token of a long load', async () => {
  const [live, now] = [new Set(), vi.spyOn(Date, 'now')];
  onTestFinished(() => now.mockRestore());
  const call = async ({ op, parameters }) =>
    op === 'GETDELEGATIONTOKEN'
      ? { Token: { urlString: String(live.add(String(live.size + 1)).size) } }
      : live.delete(parameters.token);
  const tokens = new DelegationTokens({ isKerberized: true, call }, undefined);
  for (const hour of [1, 2]) {
    now.mockReturnValue(hour * 3_600_000);
    expect(await tokens.text()).toBe(String(hour));
  }
  await tokens.cancel();
  expect([...live]).toEqual([]);
});

it('gives its tokens back even when its folder cannot be cleared', async () => {
  const staging = await open(tempDirectory({}));
  const close = vi.fn();
  Object.assign(staging.store, { close, list: () => Promise.reject(new Error('denied')) });
  await expect(staging.close()).rejects.toThrow('denied');
  expect(close).toHaveBeenCalledOnce();
});
