import { ConfigError, DataError } from '../common/errors.js';
import { type RetryOptions, waitOut } from '../common/waiting.js';
import type { Notice } from '../formats/debezium.js';
import type { SchemaRegistry } from '../formats/registry/registry.js';
import type { ConsumedMessage, OutgoingMessage } from '../kafka/types.js';
import type { Mapping, Place } from '../mapping/types.js';
import { applyCallbacks, type Callbacks } from '../pipeline/callbacks.js';
import { RecordDecoder } from '../pipeline/record-decoder.js';
import type { Content } from '../pipeline/records.js';
import { RecordQuery } from '../rows/record-query.js';
import { type Outcome, RowEncoder } from '../rows/row-encoder.js';
import { MessageEncoder } from './message-encoder.js';
import {
  type OutputPlan,
  type OutputSettings,
  outputsOf,
  type TablePlan,
  type TopicPlan,
} from './outputs.js';
import { inOutput } from './output.js';
import { loadTransform } from './transform.js';

export interface RowBuilderOptions {
  /** Of the one table. */
  mapping?: Mapping | undefined;
  /** By name, for a sink's `table` or `outputs`. */
  mappings?: ReadonlyMap<string, Mapping>;
  registry?: SchemaRegistry | undefined;
  /** In place of the module that the settings name. */
  transform?: Callbacks | undefined;
  /** Only a sink that runs says false. The transform is told, and no schema is registered. */
  dryRun?: boolean;
  /** Registers the topics' schemas even in a dry run, for a `registry` that is no server. */
  registers?: boolean;
}

export interface TableSteps extends TablePlan {
  /** As configured. The encoder's has the key types that the schemas and the query give. */
  readonly mapping: Mapping;
  readonly recordQuery: RecordQuery | undefined;
  readonly encoder: RowEncoder;
}

export interface TopicSteps extends TopicPlan {
  readonly recordQuery: RecordQuery | undefined;
  readonly encoder: MessageEncoder;
}

/** What one message does to one output: changes to a table's rows, or messages for a topic. */
export interface MessageOutcome extends Outcome {
  messages?: OutgoingMessage[];
  notice?: Notice | undefined;
}

/** The steps from a sink's messages to its outputs. Its operators take them one each, and tools all at once. */
export class RowBuilder {
  readonly decoder: RecordDecoder;
  readonly outputs: readonly (TableSteps | TopicSteps)[];

  /** Loads the schemas, the transform and the queries, and contacts no server. */
  static async load(settings: OutputSettings, options: RowBuilderOptions): Promise<RowBuilder> {
    const transform = settings.transform ? await loadTransform(settings.transform) : options.transform;
    const plans = outputsOf(settings);
    const sql = plans.some(({ query }) => query !== undefined) ? await import('../sql/index.js') : undefined;
    const passesTombstones = plans.every(({ tombstones }) => tombstones === 'skip');
    return new RowBuilder(settings, transform && { ...transform, passesTombstones }, plans, options, sql);
  }

  private constructor(
    readonly settings: OutputSettings,
    readonly transform: Callbacks | undefined,
    plans: readonly OutputPlan[],
    { mapping, mappings, registry, dryRun = true, registers = !dryRun }: RowBuilderOptions,
    sql: typeof import('../sql/index.js') | undefined,
  ) {
    const mappingOf = ({ name }: TablePlan): Mapping => mappings?.get(name) ?? mapping!;
    const tableAt = plans.flatMap(({ kind }, at) => (kind === 'table' ? at : []));
    const decoder = (this.decoder = new RecordDecoder(settings, {
      registry,
      dryRun,
      mappings: plans.filter((plan) => plan.kind === 'table').map(mappingOf),
      columnsOf: (table, field) => this.outputs[tableAt[table]!]!.recordQuery?.columnsOf(field),
      options: settings.transformOptions,
      earlierRows: settings.outputs !== undefined || sql !== undefined,
    }));
    this.outputs = plans.map((plan) => {
      const { query, unmatched } = plan;
      try {
        const options = {
          shape: decoder.shape,
          keyShape: decoder.keys.shape,
          transformed: !!transform,
          unmatched,
        };
        const recordQuery =
          query === undefined ? undefined : new RecordQuery(sql!.parseQuery(query), options);
        if (plan.kind === 'topic') {
          const hasEnvelope = settings.value.envelope !== undefined;
          const encoder = new MessageEncoder(plan, {
            ...plan,
            registry,
            dryRun: !registers,
            hasEnvelope,
            query: recordQuery,
          });
          return { ...plan, recordQuery, encoder };
        }
        return {
          ...plan,
          recordQuery,
          mapping: mappingOf(plan),
          encoder: new RowEncoder(mappingOf(plan), plan, decoder, recordQuery),
        };
      } catch (error) {
        if (!(error instanceof ConfigError) || !settings.outputs) throw error;
        throw new ConfigError(`output ${plan.name}: ${error.message}`, { cause: error });
      }
    });
    checkApart(this.tables);
  }

  get tables(): TableSteps[] {
    return this.outputs.filter((output) => output.kind === 'table');
  }

  /** Of the first table, with the key types that the sink's schemas give. */
  get mapping(): Mapping {
    return this.tables[0]!.encoder.mapping;
  }

  /** The message's records, after the transform. */
  records(message: ConsumedMessage, retry?: RetryOptions): Promise<Content> {
    const { decoder, transform } = this;
    const read = async (): Promise<Content> => decoder.read(message, retry);
    return transform ? waitOut(async () => applyCallbacks(transform, await read()), retry) : read();
  }

  /** What a message would do to each output. A bad one is a `DataError`, and one that would stop the sink a `HaltError`. */
  async outcomes(message: ConsumedMessage, tick: number, retry?: RetryOptions): Promise<MessageOutcome[]> {
    const { records, skipped, notice } = await this.records(message, retry);
    const outcomes: MessageOutcome[] = [];
    for (const output of this.outputs) {
      try {
        const outcome = await outcomeIn(output, records, tick, retry);
        outcomes.push({ ...outcome, skipped: outcome.skipped ?? skipped, notice });
      } catch (error) {
        throw error instanceof DataError && this.settings.outputs ? inOutput(output.name, error) : error;
      }
    }
    return outcomes;
  }

  /** The same for one output. A message that is bad for another is written to none. */
  async changes(
    message: ConsumedMessage,
    tick: number,
    retry?: RetryOptions,
    output = 0,
  ): Promise<MessageOutcome> {
    return (await this.outcomes(message, tick, retry))[output]!;
  }

  /** What a tombstone in the message's place would clear: all that can be told of a value that cannot be read. */
  async reach(
    message: ConsumedMessage,
    tick: number,
    retry?: RetryOptions,
    output = 0,
  ): Promise<MessageOutcome> {
    const { records } = await this.decoder.read({ ...message, value: null }, retry);
    // As deletes, since `tombstones: skip` does not limit what a record may have changed.
    const deletes = { records: records.map((record) => ({ ...record, kind: 'delete' as const })) };
    const { transform } = this;
    const named = transform ? await waitOut(async () => applyCallbacks(transform, deletes), retry) : deletes;
    return outcomeIn(this.outputs[output]!, named.records, tick, retry);
  }
}

async function outcomeIn(
  output: TableSteps | TopicSteps,
  records: Content['records'],
  tick: number,
  retry: RetryOptions | undefined,
): Promise<MessageOutcome> {
  return output.kind === 'table'
    ? output.encoder.changes(records, tick)
    : { changes: [], ...(await output.encoder.encode(records, retry)) };
}

/** Whether two mappings can change the same cells. */
export function overlap(a: Mapping, b: Mapping): boolean {
  const meet = (x: Place, y: Place): boolean =>
    x.family.equals(y.family) && (!x.qualifier || !y.qualifier || x.qualifier.equals(y.qualifier));
  return a.table === b.table && a.clears.some((x) => b.clears.some((y) => meet(x, y)));
}

/** Each output writes a batch at a time of its own, so two of them could not keep one cell in the records' order. */
function checkApart(tables: readonly TableSteps[]): void {
  for (const [at, { name, mapping }] of tables.entries()) {
    const rival = tables.slice(0, at).find((other) => overlap(mapping, other.mapping));
    if (!rival) continue;
    throw new ConfigError(
      `the outputs ${rival.name} and ${name} write the same columns of ${mapping.table}, between which there would be no order; give each its own family or columns`,
    );
  }
}
