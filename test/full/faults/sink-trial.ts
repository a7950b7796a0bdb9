import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import avro from 'avsc';
import { tempDirectory } from '../../support/temp.js';
import { unique } from '../../support/unique.js';
import { until } from '../../support/until.js';
import { describeSchedule, type FaultName, inflict, scheduleOf, type Stage } from './faults.js';
import { Instance } from './instance.js';
import {
  type Event,
  expectedLetters,
  expectedTable,
  FIELDS,
  History,
  PARTITIONS,
  QUERY,
  type Rules,
  type Table,
  wrongRows,
} from './model.js';
import { Random } from './random.js';
import type { Rig } from './rig.js';

export interface Plan extends Rules {
  seed: number;
  schedule: FaultName[][];
  format: 'json' | 'avro';
  writes: 'puts' | 'bulk';
  sabotage?: string;
  /** The rules of a second table. One with a query is a sink's second output; any other a library program's. */
  secondTable?: Rules;
}

export function planOf(seed: number): Plan {
  const random = new Random(~seed);
  return {
    seed,
    schedule: scheduleOf(seed),
    mode: random.pick(['merge', 'merge', 'replace'] as const),
    nulls: random.pick(['skip', 'delete', 'empty'] as const),
    format: seed % 2 === 0 ? 'json' : 'avro',
    writes: seed % 3 === 0 ? 'bulk' : 'puts',
  };
}

/** The second table differs from the first in both rules. */
export function libraryPlanOf(seed: number): Plan {
  const plan = planOf(seed);
  const secondTable: Rules = {
    mode: plan.mode === 'merge' ? 'replace' : 'merge',
    nulls: plan.nulls === 'delete' ? 'empty' : 'delete',
  };
  return { ...plan, writes: 'puts', secondTable };
}

export function outputsPlanOf(seed: number): Plan {
  return { ...planOf(seed), secondTable: { ...libraryPlanOf(seed).secondTable, queried: true } };
}

const kindOf = (second?: Rules) => (!second ? 'seed' : second.queried ? 'outputs trial' : 'library trial');

export const describePlan = ({ seed, schedule, mode, nulls, format, writes, secondTable }: Plan) =>
  `${kindOf(secondTable)} ${seed}: ${describeSchedule(schedule)} (${format}, ${mode}, nulls ${nulls}, ${writes})`;

const BACKLOG = 4000;
const EVENTS_PER_SEND = 250;
const SEND_GAP_MS = 100;
const SALT_BUCKETS = 4;
const MAPPING = {
  key: { fields: ['id'], salt: { buckets: SALT_BUCKETS } },
  family: 'd',
  columns: { c: { column: 'e:c' } },
};
const TWO_TABLES = join(import.meta.dirname, 'two-tables.js');
const GARBAGE = Buffer.of(0xff);
const SCHEMA = {
  type: 'record',
  name: 'Change',
  fields: FIELDS.map((name) => ({ name, type: ['null', 'string'] })),
};
const avroType = avro.Type.forSchema(SCHEMA);

/** One run of a sink or of a library pipeline, on two instances, through a plan's faults. */
export class SinkTrial {
  private readonly name = unique('faults');
  private readonly letterTopic = `${this.name}.dlq`;
  private readonly tables: { name: string; rules: Rules }[];
  private readonly random: Random;
  private readonly history: History;
  private readonly sent = new Array<number>(PARTITIONS).fill(0);
  private readonly began = performance.now();
  private readonly notes: string[] = [];
  private instances: Instance[] = [];
  private feeding = true;

  constructor(
    private readonly rig: Rig,
    private readonly plan: Plan,
  ) {
    const { mode, nulls, secondTable } = plan;
    this.tables = [{ name: this.name, rules: { mode, nulls } }];
    if (secondTable) this.tables.push({ name: `${this.name}_second`, rules: secondTable });
    this.random = new Random(plan.seed);
    this.history = new History(this.random.fork());
  }

  /** What happened when, and what the instances logged. */
  get story(): string {
    return [describePlan(this.plan), ...this.notes, ...this.instances.map(({ log }) => log)].join('\n');
  }

  async run() {
    try {
      await this.setUp();
      await Promise.all([this.feed(), this.disturb()]);
      this.note('draining');
      await this.caughtUp();
      await Promise.all(this.instances.map((instance) => instance.stop()));
      return await this.judge();
    } catch (cause) {
      throw new Error(`${(cause as Error).message}\n${this.story}`, { cause });
    } finally {
      this.feeding = false;
      await Promise.all(this.instances.map((instance) => instance.close()));
    }
  }

  private async setUp(): Promise<void> {
    const { rig, name, plan } = this;
    const splits = Array.from({ length: SALT_BUCKETS - 1 }, (_, bucket) => Buffer.of(bucket + 1));
    // Several versions, so that a delete which uncovers an older value shows.
    const families = { d: { VERSIONS: 3 }, e: {} };
    const tables = this.tables.map((table) => rig.witness.createTable(table.name, { families, splits }));
    await rig.witness.createTopic(name, { partitions: PARTITIONS, replicas: rig.brokers.length });
    await Promise.all([
      ...tables,
      rig.witness.createTopic(this.letterTopic, { replicas: rig.brokers.length }),
      this.send(BACKLOG),
    ]);
    const isLibrary = plan.secondTable && !plan.secondTable.queried;
    const options = {
      config: isLibrary ? this.libraryConfig() : this.serviceConfig(),
      program: isLibrary ? TWO_TABLES : undefined,
      files: { 'change.avsc': JSON.stringify(SCHEMA) },
      started: /"assigned"/,
      sabotage: plan.sabotage,
    };
    this.instances = await Promise.all(['A', 'B'].map((each) => Instance.create(each, rig, options)));
  }

  private get valueFormat(): object {
    const { format } = this.plan;
    return format === 'avro' ? { format, schemaFile: 'change.avsc' } : { format };
  }

  private libraryConfig(): object {
    return {
      input: { topics: [this.name], group: this.name },
      value: this.valueFormat,
      outputs: this.tables.map((table) => ({ ...table, mapping: MAPPING })),
      deadLetterTopic: this.letterTopic,
    };
  }

  private serviceConfig(): object {
    const { mode, nulls, writes } = this.plan;
    const [, second] = this.tables;
    const outputs = second && [
      { table: this.name },
      { table: second.name, query: QUERY, mode: second.rules.mode, nulls: second.rules.nulls },
    ];
    const bulk = {
      stagingDir: pathToFileURL(tempDirectory()).href,
      // The lower keeps a sink in rounds for most of a run; with the higher it goes back and forth to puts.
      minBacklog: this.plan.seed % 2 === 0 ? 100 : 1500,
      roundSize: '256KiB',
      sortMemory: '1MiB',
    };
    return {
      tables: Object.fromEntries(this.tables.map(({ name }) => [name, MAPPING])),
      sinks: {
        rows: {
          topics: [this.name],
          group: this.name,
          ...(second ? { outputs } : { table: this.name }),
          value: this.valueFormat,
          deadLetterTopic: this.letterTopic,
          mode,
          nulls,
          writes,
          ...(writes === 'bulk' && bulk),
        },
      },
    };
  }

  private async feed(): Promise<void> {
    while (this.feeding) await Promise.all([this.send(EVENTS_PER_SEND), sleep(SEND_GAP_MS)]);
  }

  private async send(count: number): Promise<void> {
    const messages = this.history.extend(count).map((event) => ({ ...event, value: this.encode(event) }));
    const positions = await this.rig.witness.produce(this.name, messages, { config: { 'linger.ms': 5 } });
    for (const { partition, offset } of positions) this.sent[partition] = offset + 1;
  }

  private encode({ value }: Event): Buffer | string | null {
    if (value === null || value === 'garbage') return value && GARBAGE;
    if (this.plan.format === 'json') return JSON.stringify(value);
    // An Avro record has every field.
    for (const name of FIELDS) value[name] ??= null;
    return avroType.toBuffer(value);
  }

  private async disturb(): Promise<void> {
    const stage: Stage = {
      rig: this.rig,
      instances: this.instances,
      table: this.tables[this.plan.seed % this.tables.length]!.name,
      topic: this.name,
      splitKey: (start) => Buffer.of(start[0] ?? 0, '5'.charCodeAt(0)),
      carriesData: ({ method }) => method === 'Multi' || method === 'BulkLoadHFile',
      caughtUp: () => this.caughtUp(),
      ephemeralZnodes: async () => [],
    };
    try {
      this.note('starting');
      await Promise.all(this.instances.map((instance) => instance.start()));
      await inflict(stage, this.plan.schedule, this.random, (event) => this.note(event));
    } finally {
      this.feeding = false;
    }
  }

  private async caughtUp(): Promise<void> {
    const ends = [...this.sent];
    const reached = async () => {
      const committed = await this.rig.witness.committed(this.name);
      return committed.filter(({ partition, offset }) => offset >= ends[partition]!).length === PARTITIONS;
    };
    await until(reached, { everyMs: 200 });
  }

  private async read(table: string): Promise<Table> {
    return new Map(
      (await this.rig.witness.scan(table)).map(({ key, cells }) => [
        key.toString('utf8', 1),
        Object.fromEntries(cells.map((cell) => [`${cell.qualifier}`, `${cell.value}`])),
      ]),
    );
  }

  private async judge() {
    const { witness } = this.rig;
    const { events } = this.history;
    const letters = await witness.consume(this.letterTopic);
    const header = ({ headers }: (typeof letters)[0], name: string) =>
      headers.find(({ key }) => key === `__connect.errors.${name}`)?.value;
    const lettered = new Set(
      letters.map((letter) => `${header(letter, 'partition')}/${header(letter, 'offset')}`),
    );
    const bad = expectedLetters(events);
    const wrong: string[] = [];
    for (const { name, rules } of this.tables) {
      const expected = expectedTable(events, rules);
      this.note(`judged ${events.length} events, ${expected.size} rows and ${bad.size} bad records`);
      for (const row of wrongRows(expected, await this.read(name))) wrong.push(`${name} ${row}`);
    }
    return {
      wrongRows: wrong,
      strayLetters: [...lettered].filter((position) => !bad.has(position)),
      missingLetters: [...bad].filter((position) => !lettered.has(position)),
      complaints: this.instances.flatMap(({ complaints }) => complaints),
    };
  }

  private note(event: string): void {
    this.notes.push(`${((performance.now() - this.began) / 1000).toFixed(1)} s: ${event}`);
  }
}
