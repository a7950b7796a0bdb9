import { describe, expect, it } from 'vitest';
import { HaltError } from '../../../src/common/errors.js';
import { Heat } from '../../../src/service/status/heat.js';
import { KEPT_SAMPLES } from '../../../src/service/status/series.js';
import { newSourceStats } from '../../../src/source/stats.js';
import { newOutputStats, newSinkStats } from '../../../src/sink/stats.js';
import { fakePipeline } from '../../support/fake-pipeline.js';
import { fakeRegion, serveFakes } from '../../support/fake-service.js';

async function get(url, init?) {
  const response = await fetch(url, init);
  return [response.status, await response.text()];
}

const samples = async (url) => (await get(`${url}/metrics`))[1].split('\n');

describe('the probes', () => {
  it('pass while every pipeline runs', async () => {
    const { url } = await serveFakes([fakePipeline('a')]);
    expect(await get(`${url}/healthz`)).toEqual([200, 'ok\n']);
    expect(await get(`${url}/readyz?verbose`)).toEqual([200, 'sink a: running\n']);
  });

  it('fail only readiness, with the cause, when one pipeline has failed', async () => {
    const bad = fakePipeline('b', { run: () => Promise.reject(new HaltError('offset 7 is bad')) });
    const { url } = await serveFakes([fakePipeline('a'), bad]);
    expect(await get(`${url}/healthz`)).toEqual([200, 'ok\n']);
    expect(await get(`${url}/readyz`)).toEqual([503, 'sink a: running\nsink b: failed: offset 7 is bad\n']);
    expect(await samples(url)).toContain(
      'kafka_hbase_pipeline_state{kind="sink",pipeline="b",state="failed"} 1',
    );
  });
});

describe('the server', () => {
  it('serves only its own paths, and only to read', async () => {
    const { url } = await serveFakes([fakePipeline('a')]);
    expect((await get(`${url}/constructor`))[0]).toBe(404);
    expect((await get(`${url}/metrics`, { method: 'POST' }))[0]).toBe(405);
    expect(await get(`${url}/`, { method: 'HEAD' })).toEqual([200, '']);
  });

  it('names a port that is taken', async () => {
    const port = Number(new URL((await serveFakes([fakePipeline('a')])).url).port);
    await expect(serveFakes([fakePipeline('b')], { host: '127.0.0.1', port })).rejects.toThrow(
      `cannot listen on 127.0.0.1:${port}: the port is in use; change http.port`,
    );
  });
});

describe('/metrics', () => {
  it("gives a sink's numbers, the same on a second scrape", async () => {
    const output = { ...newOutputStats('table', 't'), rows: 8 };
    const sink = fakePipeline('a', { stats: newSinkStats(undefined, [output]) });
    const { url } = await serveFakes([sink]);
    Object.assign(sink.stats, {
      records: 10,
      bytes: 900,
      queue: { usedBytes: 64 },
      bucketRows: [6, 2, 0, 0],
    });
    sink.stats.deadLetters.set('key', 2);
    sink.stats.skipped.set('tombstone', 1);
    sink.stats.onBatch(10);
    sink.stats.lag = () => [{ topic: 't', partition: 3, records: 5, seconds: 1.5 }];
    await samples(url);
    const labels = 'kind="sink",pipeline="a"';
    expect(await samples(url)).toEqual(
      expect.arrayContaining([
        `kafka_hbase_records_consumed_total{${labels}} 10`,
        `kafka_hbase_consumed_bytes_total{${labels}} 900`,
        `kafka_hbase_rows_written_total{${labels}} 8`,
        `kafka_hbase_queued_bytes{${labels}} 64`,
        `kafka_hbase_dead_letters_total{${labels},cause="key"} 2`,
        `kafka_hbase_dead_letters_total{${labels},cause="value"} 0`,
        `kafka_hbase_records_skipped_total{${labels},cause="tombstone"} 1`,
        `kafka_hbase_records_skipped_total{${labels},cause="transform"} 0`,
        `kafka_hbase_consumer_lag_records{${labels},topic="t",partition="3"} 5`,
        `kafka_hbase_consumer_lag_seconds{${labels},topic="t",partition="3"} 1.5`,
        `kafka_hbase_salt_bucket_rows_total{${labels},bucket="1"} 2`,
        `kafka_hbase_salt_skew_ratio{${labels}} 3`,
        `kafka_hbase_batch_size_records_sum{${labels}} 10`,
      ]),
    );
  });

  it("gives a source's numbers, and retries by cause", async () => {
    const source = fakePipeline('a', { kind: 'source', stats: newSourceStats() });
    const { url, observers } = await serveFakes([source]);
    Object.assign(source.stats, { records: 10, bytes: 900, rows: 11, snapshotProgress: 0.25 });
    source.stats.replication = { lagSeconds: 4, queuedWals: 2 };
    observers.hbase.retry({ cause: 'moved' });
    observers.kafka.retry('connection');
    observers.kafka.throttled('Fetch', 1_500);
    const labels = 'kind="source",pipeline="a"';
    expect(await samples(url)).toEqual(
      expect.arrayContaining([
        `kafka_hbase_records_produced_total{${labels}} 10`,
        `kafka_hbase_produced_bytes_total{${labels}} 900`,
        `kafka_hbase_rows_read_total{${labels}} 11`,
        `kafka_hbase_source_snapshot_progress_ratio{${labels}} 0.25`,
        `kafka_hbase_source_lag_seconds{${labels}} 4`,
        `kafka_hbase_source_replication_lag_seconds{${labels}} 4`,
        `kafka_hbase_source_replication_queued_wals{${labels}} 2`,
        'kafka_hbase_retries_total{system="hbase",cause="moved"} 1',
        'kafka_hbase_retries_total{system="kafka",cause="connection"} 1',
        'kafka_hbase_kafka_throttled_seconds_total{request="Fetch"} 1.5',
      ]),
    );
  });

  it('drops the lag of a partition that has gone to another instance', async () => {
    const sink = fakePipeline('a');
    const { url } = await serveFakes([sink]);
    const lags = async () =>
      (await samples(url)).filter((line) => line.startsWith('kafka_hbase_consumer_lag'));
    sink.stats.lag = () => [{ topic: 't', partition: 0, records: 5, seconds: 1 }];
    expect(await lags()).toHaveLength(2);
    sink.stats.lag = () => [];
    expect(await lags()).toEqual([]);
  });

  it('bounds the server label, and escapes names', async () => {
    const { url, observers } = await serveFakes([fakePipeline('a"\\\nb')]);
    for (let i = 0; i < 300; i++) observers.hbase.call({ server: `rs${i}`, method: 'Multi', seconds: 0.1 });
    const lines = await samples(url);
    expect(lines).toContain('kafka_hbase_rpc_duration_seconds_count{server="other",method="Multi"} 100');
    expect(lines).toContain(String.raw`kafka_hbase_queued_bytes{kind="sink",pipeline="a\"\\\nb"} 0`);
  });
});

describe('the heat map', () => {
  it('shows rates by region, with the idle regions', () => {
    const heat = new Heat();
    heat.add(fakeRegion('m'), 10);
    heat.sample(2);
    heat.add(fakeRegion('m'), 4);
    heat.add(fakeRegion([0xff], 'rs2:16020'), 2);
    heat.sample(2);
    expect(heat.report('events', [fakeRegion(''), fakeRegion('m')]).bands).toEqual([
      { startKey: '', server: 'rs1:16020', rates: [0, 0] },
      { startKey: 'm', server: 'rs1:16020', rates: [5, 2] },
      { startKey: '\\xFF', server: 'rs2:16020', rates: [0, 1] },
    ]);
  });

  it('folds many regions into bands, and forgets them once their writes have left the window', () => {
    const heat = new Heat();
    for (let i = 0; i < 256; i++) heat.add(fakeRegion([i], `rs${i % 2}`), 1);
    heat.sample(1);
    const { regionCount, bands } = heat.report('events', []);
    expect([regionCount, bands.length, bands[1]]).toEqual([
      256,
      32,
      { startKey: '\\x08', server: '2 servers', rates: [8] },
    ]);
    for (let i = 0; i < KEPT_SAMPLES; i++) heat.sample(1);
    expect(heat.report('events', []).bands).toEqual([]);
  });
});
