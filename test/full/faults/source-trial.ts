import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { runCli } from '../../support/cli.js';
import { unique } from '../../support/unique.js';
import { until } from '../../support/until.js';
import { type FaultName, inflict, type Stage } from './faults.js';
import { Instance } from './instance.js';
import { Random } from './random.js';
import type { Rig } from './rig.js';

const REGIONS = ['a', 'b', 'c', 'd'];
const ROWS_PER_REGION = 1000;
/** Few enough that a row changes again while its last change is on its way. */
const HOT_ROWS = 10;
const WRITE_GAP_MS = 100;

/** One run of a change source, on two instances, through some faults, while Java writes to its table. */
export class SourceTrial {
  private readonly name = unique('source');
  private readonly random: Random;
  private readonly writes: Random;
  private readonly began = performance.now();
  private readonly notes: string[] = [];
  private instances: Instance[] = [];
  private writing = true;
  /** Every put sets the cell `v` to a higher number, so a stale row shows even if a later message corrects it. */
  private version = 0;

  constructor(
    private readonly rig: Rig,
    seed: number,
    private readonly schedule: FaultName[][],
    /** One of those in tamper.js. */
    private readonly sabotage?: string,
  ) {
    this.random = new Random(seed);
    this.writes = this.random.fork();
  }

  get story(): string {
    return [...this.notes, ...this.instances.map(({ log }) => log)].join('\n');
  }

  async run() {
    try {
      await this.setUp();
      await Promise.all([this.write(), this.disturb()]);
      this.note('the writes have stopped');
      await this.settle();
      await Promise.all(this.instances.map((instance) => instance.stop()));
      const { messages, ...verdict } = await this.judge();
      this.note(`judged ${messages} messages`);
      return { ...verdict, complaints: this.instances.flatMap(({ complaints }) => complaints) };
    } catch (cause) {
      throw new Error(`${(cause as Error).message}\n${this.story}`, { cause });
    } finally {
      this.writing = false;
      await Promise.all(this.instances.map((instance) => instance.close()));
      const servers = {
        kafka: { brokers: this.rig.brokers },
        hbase: { zookeeper: this.rig.hbase.zookeeper },
      };
      await runCli(['peer', 'remove'], { config: { ...servers, ...this.config() } });
    }
  }

  private async setUp(): Promise<void> {
    const { rig, name } = this;
    await rig.witness.createTable(name, { families: ['d', 'e'], splits: REGIONS.slice(1) });
    await this.put(
      REGIONS.flatMap((region) => Array.from({ length: ROWS_PER_REGION }, (_, n) => region + n)),
    );
    const options = { config: this.config(), started: /"assigned"/, sabotage: this.sabotage };
    this.instances = await Promise.all(['A', 'B'].map((each) => Instance.create(each, rig, options)));
  }

  private config(): object {
    const { name } = this;
    const source = {
      mode: 'changes',
      listen: { port: 0 },
      peer: { id: name, create: true },
      shards: 4,
      partitions: 2,
    };
    return {
      tables: { rows: { name, key: { fields: ['id'] }, family: 'd', columns: { c: { column: 'e:c' } } } },
      sources: { rows: { table: 'rows', topic: name, group: name, ...source } },
    };
  }

  private put(rows: string[]) {
    const value = String(++this.version);
    const cells = rows.flatMap((row) => [
      { row, family: 'd', qualifier: 'v', value },
      this.writes.chance(0.5)
        ? { row, family: 'e', qualifier: 'c', value }
        : { row, family: 'd', qualifier: this.writes.pick(['x', 'y']), value },
    ]);
    return this.rig.witness.put(this.name, cells);
  }

  private async write(): Promise<void> {
    const { writes, rig, name } = this;
    const anyRow = () => writes.pick(REGIONS) + writes.below(writes.chance(0.5) ? HOT_ROWS : ROWS_PER_REGION);
    const some = (length: number) => [...new Set(Array.from({ length }, anyRow))];
    while (this.writing) {
      try {
        await this.put(some(30));
        const deletes = some(8).map((row) =>
          writes.pick([{ row }, { row, family: 'e' }, { row, family: 'd', qualifier: 'x' }]),
        );
        await rig.witness.delete(name, deletes);
      } catch (error) {
        // Java gives up at once on a disabled table. The table itself is the model, so that does no harm.
        if (!/TableNotEnabled|is disabled/.test(String(error))) throw error;
      }
      await sleep(WRITE_GAP_MS);
    }
  }

  private async disturb(): Promise<void> {
    const stage: Stage = {
      rig: this.rig,
      instances: this.instances,
      table: this.name,
      topic: this.name,
      splitKey: (start) => Buffer.from(`${start.toString() || REGIONS[0]}5`),
      carriesData: ({ method }) => method === 'Multi',
      caughtUp: () => this.caughtUp(),
      ephemeralZnodes: () => this.rig.childrenOf(`/kafka-hbase/${this.name}/rs`),
    };
    try {
      this.note('starting');
      await Promise.all(this.instances.map((instance) => instance.start()));
      await until(async () => (await stage.ephemeralZnodes()).length === this.instances.length);
      await inflict(stage, this.schedule, this.random, (event) => this.note(event));
    } finally {
      this.writing = false;
    }
  }

  /** Enough new rows to pass through every region and every shard. */
  private async caughtUp(): Promise<void> {
    const mark = unique('mark');
    const rows = REGIONS.flatMap((region) => Array.from({ length: 8 }, (_, n) => `${region}${n}${mark}`));
    await this.rig.witness.put(
      this.name,
      rows.map((row) => ({ row, family: 'd', qualifier: 'v', value: '0' })),
    );
    const arrived = async () => {
      const keys = new Set((await this.rig.witness.consume(this.name)).map(({ key }) => `${key}`));
      return rows.every((row) => keys.has(row));
    };
    await until(arrived, { everyMs: 500 });
  }

  /** A sabotaged source would keep us waiting in vain for a topic that equals the table. */
  private async settle(): Promise<void> {
    if (this.sabotage) return this.caughtUp();
    const equal = async () => (await this.judge()).wrongRows.length === 0;
    await until(equal, { everyMs: 500 }).catch(() => undefined);
  }

  private async judge() {
    const { witness } = this.rig;
    const [rows, messages] = await Promise.all([witness.scan(this.name), witness.consume(this.name)]);
    const table = new Map(
      rows.map(({ key, cells }) => [
        `${key}`,
        {
          id: `${key}`,
          c: null,
          ...Object.fromEntries(cells.map((cell) => [`${cell.qualifier}`, `${cell.value}`])),
        },
      ]),
    );
    const topic = new Map<string, object | undefined>();
    const newest = new Map<string, number>();
    const stepsBack: string[] = [];
    for (const { key, value } of messages) {
      const row = value ? JSON.parse(`${value}`) : undefined;
      topic.set(`${key}`, row);
      if (row?.v === undefined) continue;
      if (Number(row.v) < newest.get(row.id)!)
        stepsBack.push(`${row.id}: ${row.v} after ${newest.get(row.id)}`);
      newest.set(row.id, Number(row.v));
    }
    const wrongRows = [...new Set([...table.keys(), ...topic.keys()])]
      .filter((key) => !isDeepStrictEqual(table.get(key), topic.get(key)))
      .map((key) => ({ table: table.get(key), topic: topic.get(key) }));
    return { wrongRows: wrongRows.slice(0, 10), stepsBack, messages: messages.length };
  }

  private note(event: string): void {
    this.notes.push(`${((performance.now() - this.began) / 1000).toFixed(1)} s: ${event}`);
  }
}
