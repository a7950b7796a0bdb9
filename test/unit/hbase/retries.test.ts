import { afterEach, describe, expect, test, vi } from 'vitest';
import { OutageError, SetupError, TlsFileError } from '../../../src/common/errors.js';
import { CellType } from '../../../src/hbase/cell.js';
import { RowBatch } from '../../../src/hbase/row-batch.js';
import { ScanCall } from '../../../src/hbase/rpc/data-messages.js';
import { exceptionOf, FakeHBase, MultiResponse, scanReply } from '../../support/fake-hbase.js';
import {
  batchOf,
  bytes,
  cell,
  clientFor,
  collect,
  columnsOf,
  keysOf,
  numberedRows,
} from '../../support/hbase-rows.js';
import { never, until } from '../../support/until.js';

const cleanups = [];
afterEach(() => cleanups.splice(0).forEach((cleanup) => cleanup()));

async function start(splits: string[] = [], settings = {}) {
  const fake = await FakeHBase.start(splits);
  const causes = [];
  const client = clientFor(
    { ...fake.settings, ...settings },
    { observer: { retry: ({ cause }) => causes.push(cause) } },
  );
  cleanups.push(
    () => fake.close(),
    () => client.close(),
  );
  const sent = () => fake.multis.map((actions) => actions.map(({ row }) => row).join(''));
  return { fake, client, causes, sent, writer: client.writer('t') };
}

const abc = () => batchOf({ a: { 'd:q': '1' }, b: { 'd:q': '2' }, c: { 'd:q': '3' } });

describe('a write', () => {
  test.each([
    ['RegionTooBusyException: Over memstore limit', 'busy', 1],
    ['NotServingRegionException: is not online', 'moved', 2],
    ['exceptions.FailedSanityCheckException: Requested row out of range for doMiniBatchMutation', 'moved', 2],
    ['regionserver.RegionServerAbortedException: aborting', 'unreachable', 2],
    ['regionserver.wal.DamagedWALException: sync failed', 'other', 2],
    [null, 'other', 2],
  ])('resends just the row that got %s', async (thrown, cause, metaReads) => {
    const { fake, writer, causes, sent } = await start();
    fake.onAction = ({ row }) => (row === 'b' && fake.multis.length === 0 ? thrown : undefined);
    const acknowledged = new Uint8Array(3);
    const before = [];

    expect(
      await writer.write(abc(), { acknowledged, beforeSend: () => void before.push(acknowledged.join('')) }),
    ).toEqual([]);
    expect(sent()).toEqual(['abc', 'b']);
    expect([...before, acknowledged.join('')]).toEqual(['000', '101', '111']);
    expect([causes, fake.metaReads]).toEqual([[cause], metaReads]);
  });

  test('asks again without a pause for what did not fit the answer', async () => {
    const { fake, writer, causes, sent } = await start();
    fake.onAction = ({ row }) =>
      row === 'abc'[fake.multis.length] ? undefined : 'MultiActionResultTooLarge';
    await writer.write(abc(), { giveUpAfterMs: 0 });
    expect([sent(), causes]).toEqual([['abc', 'bc', 'c'], []]);
  });

  test('resends a whole entry when only its delete failed', async () => {
    const { fake, writer, sent } = await start();
    fake.onAction = ({ isDelete }) =>
      isDelete && fake.multis.length === 0 ? 'RegionTooBusyException' : undefined;
    const batch = new RowBatch();
    batch.add(bytes('a'), [cell('d', '', 1n, CellType.deleteFamily), cell('d:q', '1', 2n)]);
    await writer.write(batch);
    expect(sent()).toEqual(['aa', 'aa']);
  });

  test.each([
    ['a full queue', { thrown: 'CallQueueTooBigException' }],
    [
      'a region that fails as a whole',
      { body: MultiResponse.encode({ regions: [{ exception: exceptionOf('RegionTooBusyException') }] }) },
    ],
    ['an empty answer', { body: MultiResponse.encode({}) }],
    [
      'a result for an action that was not sent',
      { body: MultiResponse.encode({ regions: [{ outcomes: [{ index: 6, result: '' }] }] }) },
    ],
    ['a web page', { raw: bytes('HTTP/1.1 400 Bad Request\r\n\r\n') }],
    ['silence', { raw: bytes('') }, { requestTimeout: '3s' }],
  ])('resends all after %s', async (_, reply, settings = {}) => {
    const { fake, writer, sent } = await start([], settings);
    fake.onCall = () => (fake.multis.length === 1 ? reply : undefined);
    expect(await writer.write(abc())).toEqual([]);
    expect(sent()).toEqual(['abc', 'abc']);
  });

  test.each([
    'quotas.RpcThrottlingException: number of write requests exceeded - wait 1ms',
    'IOException: Rejecting large batch operation for current batch',
  ])('makes its calls smaller until they pass %s', async (thrown) => {
    const { fake, writer } = await start();
    fake.onCall = () => (fake.multis.at(-1).length > 60 ? { thrown } : undefined);
    expect(await writer.write(batchOf(numberedRows(200)))).toEqual([]);
    expect(fake.multis.map(({ length }) => length)).toEqual([200, 100, 100, 50, 50, 50, 50]);
  });

  test('finds the rows that make a server refuse their neighbours', async () => {
    const { fake, writer } = await start();
    const accepted = [];
    fake.onCall = () => {
      const rows = fake.multis.at(-1).map(({ row }) => row);
      if (rows.includes('r0007') || rows.includes('r0031'))
        return { thrown: 'constraint.ConstraintException: no', doNotRetry: true };
      accepted.push(...rows);
    };
    const refusals = await writer.write(batchOf(numberedRows(40)));
    expect(refusals.map(({ entry, error }) => [entry, error.fault])).toEqual([
      [7, 'refused'],
      [31, 'refused'],
    ]);
    expect(new Set(accepted).size).toBe(38);
  });

  test.each([
    { thrown: 'quotas.SpaceLimitingException: NO_WRITES' },
    { thrown: 'security.AccessDeniedException: Insufficient permissions' },
    { thrown: "DoNotRetryIOException: Coprocessor: 'Indexer' threw: 'boom' and has been removed" },
    { thrown: 'DoNotRetryIOException: of the connection', callId: -1 },
    { thrown: 'SomeNewException', doNotRetry: true },
  ])('blames no row for $thrown', async (reply) => {
    const { fake, writer } = await start();
    fake.onCall = () => reply;
    await expect(writer.write(abc())).rejects.toBeInstanceOf(SetupError);
    fake.onCall = () => (fake.multis.length < 3 ? reply : undefined);
    expect(await writer.write(abc(), { giveUpAfterMs: Infinity })).toEqual([]);
    expect(fake.multis).toHaveLength(3);
  });

  test('blames a row for a timestamp that is too new only if the row brought it', async () => {
    const { fake, writer } = await start();
    const tooNew = 'exceptions.FailedSanityCheckException: Timestamp for KV out of range b/d:q (too.new=9)';
    fake.onAction = ({ row }) => (row === 'b' && fake.multis.length < 5 ? tooNew : undefined);
    expect(await writer.write(abc())).toMatchObject([{ entry: 1 }]);
    expect(await writer.write(abc(), { ownClock: true, giveUpAfterMs: Infinity })).toEqual([]);
    expect(fake.multis).toHaveLength(6);
  });

  test('waits for a certificate that is away when it connects again', async () => {
    const { client, writer, sent } = await start();
    await writer.write(abc());
    vi.spyOn(client.cluster, 'callRegion').mockRejectedValueOnce(new TlsFileError('tls.key: cannot read'));
    await writer.write(abc(), { giveUpAfterMs: Infinity });
    expect(sent()).toEqual(['abc', 'abc']);
  });

  test('sends nothing more once beforeSend throws, whatever it throws', async () => {
    const { fake, writer, sent } = await start();
    fake.onAction = () => 'RegionTooBusyException';
    const lost = new OutageError('no longer ours');
    const beforeSend = () => {
      if (fake.multis.length > 0) throw lost;
    };
    await expect(writer.write(abc(), { beforeSend, giveUpAfterMs: Infinity })).rejects.toBe(lost);
    expect(sent()).toEqual(['abc']);
  });

  test('keeps to the calls a server may have, and an abort ends those that wait too', async () => {
    const { fake, writer } = await start([], { maxRequestsPerServer: 2, maxRequestSize: '1KiB' });
    fake.onCall = () => never();
    const stop = new AbortController();
    let sends = 0;
    const writing = writer.write(batchOf(numberedRows(500)), {
      signal: stop.signal,
      beforeSend: () => void sends++,
    });
    await until(() => fake.multis.length === 2);
    stop.abort(new Error('stopped'));
    await expect(writing).rejects.toThrow('stopped');
    expect(sends).toBe(2);

    fake.onCall = () => undefined;
    expect(await writer.write(abc())).toEqual([]);
  });

  test('to 600 regions takes three lookups, and calls of at most 5,000 actions', async () => {
    const rows = numberedRows(6000);
    const { fake, writer, client } = await start(Object.keys(rows).filter((_, n) => n > 0 && n % 10 === 0));
    await writer.write(batchOf(rows));
    expect([fake.metaReads, fake.multis.map((actions) => actions.length)]).toEqual([3, [5000, 1000]]);
    expect(await client.admin.regions('t')).toHaveLength(600);
  });

  test('fails when the client closes', async () => {
    const { fake, writer, client } = await start();
    fake.onCall = () => void client.close();
    await expect(writer.write(abc(), { giveUpAfterMs: Infinity })).rejects.toThrow('has been closed');
  });
});

describe('a scan', () => {
  const open = { scannerId: 7n, moreInRegion: true };

  test.each([
    ['an expired lease', { thrown: 'UnknownScannerException', doNotRetry: true }],
    ['a reset', { thrown: 'exceptions.ScannerResetException', doNotRetry: true }],
    ['an answer for a closed scanner', scanReply({}, {})],
  ])('drops half a row after %s, and resumes past the last whole one', async (_, failure) => {
    const { fake, client } = await start();
    const replies = [
      scanReply({ a: { 'd:1': 'a' }, b: { 'd:1': 'stale' } }, { ...open, partial: [false, true] }),
      failure,
      scanReply({ b: { 'd:1': 'x' } }, { ...open, partial: [true] }),
      scanReply({}, open),
      scanReply({ b: { 'd:2': 'y' } }, { ...open, partial: [true] }),
      scanReply({ c: { 'd:1': 'c' } }, { moreInRegion: false, partial: [true] }),
    ];
    const starts = [];
    fake.onCall = (_, body) => {
      const { scan, close } = ScanCall.request.decode(body);
      if (scan) starts.push([`${scan.startRow}`, scan.includeStartRow]);
      return close ? scanReply({}, {}) : replies.shift();
    };
    const rows = await collect(client.scan('t'));
    expect(keysOf(rows)).toEqual(['a', 'b', 'c']);
    expect(columnsOf(rows[1])).toEqual({ 'd:1': 'x', 'd:2': 'y' });
    expect(starts).toEqual([
      ['', true],
      ['a', false],
    ]);
  });

  test('gives up when every scanner answers, but fails before it has a whole row', async () => {
    const { fake, client } = await start();
    fake.onCall = (_, body) =>
      ScanCall.request.decode(body).scan
        ? scanReply({ a: { 'd:1': 'a' } }, { ...open, partial: [true] })
        : { thrown: 'IOException: Could not reseek' };
    await expect(collect(client.scan('t', { giveUpAfterMs: 500 }))).rejects.toThrow('Could not reseek');
  });

  test.each(['break', 'limit', 'abort'])('closes its scanner on %s', async (way) => {
    const { fake, client } = await start();
    const stop = new AbortController();
    const closed = [];
    fake.onCall = (_, body) => {
      const { close, scannerId } = ScanCall.request.decode(body);
      if (close) closed.push(scannerId);
      else if (way === 'abort') stop.abort();
      return scanReply({ a: { 'd:1': 'a' } }, open);
    };
    const scan = client.scan('t', { signal: stop.signal, limit: way === 'limit' ? 1 : undefined });
    await scan.next().catch(() => undefined);
    if (way === 'break') await scan.return();
    expect(await until(() => closed.length > 0 && closed)).toEqual([7n]);
  });
});
