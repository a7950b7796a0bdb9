import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { Peers } from '../../../src/hbase/replication/peers.js';
import { ReadMetrics } from '../../../src/hbase/types.js';
import { runCli } from '../../support/cli.js';
import { batchOf, clientFor, columnsOf } from '../../support/hbase-rows.js';
import { unique } from '../../support/unique.js';
import { backlogBehindOutage } from './backlog.js';
import { describeSchedule, FAULTS, type FaultName, HDFS_FAULT, scheduleOf, withHdfsFault } from './faults.js';
import { chosenSeeds } from './random.js';
import { Rig, SCANNER_LEASE_MS } from './rig.js';
import { describePlan, libraryPlanOf, outputsPlanOf, type Plan, planOf, SinkTrial } from './sink-trial.js';
import { SourceTrial } from './source-trial.js';

// One file, so that one cluster serves it all. FAULT_SEEDS=1-20 chooses the seeds, and `-t seed`,
// `-t 'library trial'`, `-t 'outputs trial'` or `-t 'source trial'` the suite.
// FAULT_HDFS=1 runs on HDFS, and FAULT_STORY=1 prints what happened.

let rig: Rig;
beforeAll(async () => void (rig = await Rig.start()));
afterAll(() => rig?.stop());

test('the usual runs meet every fault', () => {
  const met = new Set([HDFS_FAULT, ...[1, 2, 3, 4].flatMap(scheduleOf).flat()]);
  expect([...met].sort()).toEqual(Object.keys(FAULTS).sort());
});

describe('no row is wrong, and no outage makes a dead letter', () => {
  const plans = [
    chosenSeeds('1-4').map(planOf),
    chosenSeeds('3').map(libraryPlanOf),
    chosenSeeds('2').map(outputsPlanOf),
  ];
  for (const plan of plans.flat()) {
    test(describePlan(plan), async () => {
      const trial = new SinkTrial(rig, plan);
      const { wrongRows, ...rest } = await trial.run();
      if (process.env.FAULT_STORY) console.log(trial.story);
      expect({ wrong: wrongRows.length, first: wrongRows.slice(0, 10), ...rest }, trial.story).toEqual({
        wrong: 0,
        first: [],
        strayLetters: [],
        missingLetters: [],
        complaints: [],
      });
    });
  }
});

describe("once writes stop, a source's topic equals its table", () => {
  const usual: FaultName[][] = [
    ['instance killed', 'regions moved'],
    ['instance frozen', 'regions split and merged'],
    ['region server killed', 'broker restarted and leaders changed'],
    ['ZooKeeper paused'],
    ['ZooKeeper sessions expired', 'ZooKeeper restarted'],
  ];
  for (const seed of chosenSeeds('1')) {
    const schedule = process.env.FAULT_SEEDS ? scheduleOf(seed) : withHdfsFault(usual);
    test(`source trial ${seed}: ${describeSchedule(schedule)}`, async () => {
      const trial = new SourceTrial(rig, seed, schedule);
      const verdict = await trial.run();
      if (process.env.FAULT_STORY) console.log(trial.story);
      expect(verdict, trial.story).toEqual({ wrongRows: [], stepsBack: [], complaints: [] });
    });
  }
});

test.each<[string, FaultName]>([
  ['server timestamps', 'calls land late'],
  ['commit before acknowledge', 'instance killed'],
  ["each instance's own clock", 'clocks 30 s apart'],
])('the suite catches a sink with %s', async (sabotage, fault) => {
  const plan: Plan = {
    seed: 1,
    schedule: [[fault]],
    mode: 'merge',
    nulls: 'skip',
    format: 'json',
    writes: 'puts',
    sabotage,
  };
  const trial = new SinkTrial(rig, plan);
  const { wrongRows, complaints } = await trial.run();
  if (process.env.FAULT_STORY) console.log(sabotage, wrongRows.length, trial.story);
  expect(complaints, trial.story).toEqual([]);
  expect(wrongRows.length, trial.story).toBeGreaterThan(0);
});

test('the suite catches a source with stale reads', async () => {
  const trial = new SourceTrial(rig, 1, [['calls land late']], 'stale reads');
  const { wrongRows, stepsBack, complaints } = await trial.run();
  if (process.env.FAULT_STORY) console.log(wrongRows.length, stepsBack.length, trial.story);
  expect(complaints, trial.story).toEqual([]);
  expect(wrongRows.length, trial.story).toBeGreaterThan(0);
  expect(stepsBack.length, trial.story).toBeGreaterThan(0);
});

test('the suite catches a source that acknowledges edits before Kafka has them', async () => {
  const trial = new SourceTrial(rig, 1, [['instances leave and join']], 'acknowledge before noting');
  const { wrongRows, complaints } = await trial.run();
  if (process.env.FAULT_STORY) console.log(wrongRows.length, trial.story);
  expect(complaints, trial.story).toEqual([]);
  expect(wrongRows.length, trial.story).toBeGreaterThan(0);
});

test("a table with region replicas, for which HBase has a peer of its own, can have a source's peer", async () => {
  const table = unique();
  const client = clientFor({ zookeeper: rig.hbase.zookeeper });
  const peers = new Peers(client.cluster);
  const ids = async () => (await peers.list()).map(({ id }) => id).sort();
  const earlier = await ids();
  await rig.witness.createTable(table, { attributes: { REGION_REPLICATION: 2 } });
  const config = {
    kafka: { brokers: rig.brokers },
    hbase: { zookeeper: rig.hbase.zookeeper },
    tables: { rows: { name: table, key: { fields: ['id'] }, family: 'd' } },
    sources: { rows: { table: 'rows', topic: table, mode: 'changes', peer: { id: table } } },
  };
  onTestFinished(async () => {
    await rig.witness.dropTable(table);
    for (const { id } of await peers.list()) await peers.remove(id);
    await client.close();
  });
  expect(await runCli(['peer', 'add'], { config })).toMatchObject({ code: 0 });
  expect(await ids()).toEqual([...earlier, 'region_replica_replication', table].sort());
});

test('a scan of wide rows outlives its lease and its server', async () => {
  const table = unique();
  const columns = (row: number) =>
    Object.fromEntries(Array.from({ length: 50 }, (_, at) => [`d:${100 + at}`, `${row}`.repeat(50)]));
  const rows = Object.fromEntries(Array.from({ length: 20 }, (_, row) => [`r${100 + row}`, columns(row)]));
  const client = clientFor({ zookeeper: rig.hbase.zookeeper });
  onTestFinished(() => client.close());
  await rig.witness.createTable(table);
  await client.writer(table).write(batchOf(rows));

  const read = [];
  const metrics = new ReadMetrics();
  let restarting;
  // Every answer ends in the middle of a row.
  for await (const batch of client.scan(table, { batchBytes: 5000, giveUpAfterMs: 120_000, metrics })) {
    read.push(...batch.map((row) => [`${row.key}`, columnsOf(row)]));
    if (read.length === 3) await sleep(SCANNER_LEASE_MS + 2000);
    if (read.length !== 10) continue;
    const server = rig.regionServer((await rig.witness.regions(table))[0].server);
    await server.kill();
    restarting = server.restart();
  }
  await restarting;
  expect(read).toEqual(Object.entries(rows));
  expect(metrics.regions).toBeGreaterThanOrEqual(3);
});

test('memory stays under 300 MiB while HBase is down behind 10,000,000 records', async () => {
  const outage = await backlogBehindOutage(rig, 10_000_000);
  if (process.env.FAULT_STORY) console.log(outage);
  expect(outage).toMatchObject({ readiness: 503, deadLetters: 0, reassignments: 0 });
  expect(outage.lag).toBeGreaterThanOrEqual(10_000_000);
  expect(outage.peakMiB).toBeLessThan(300);
});
