import { z } from 'zod';
import { bulkShape } from '../bulk/settings.js';
import { byteSize, duration, filePath, NULL_POLICIES } from '../common/settings.js';
import { formatSettings, keyFormatSettings, outputFormatSettings } from '../formats/settings.js';
import { DEFAULT_MAX_CELL_BYTES } from '../hbase/cell.js';
import { topicName } from '../kafka/settings.js';
import { DEFAULT_QUEUE_BYTES } from '../pipeline/pipeline.js';
import { REPLACE_UNDER_ENVELOPE } from '../rows/rules.js';

export const concurrency = z.int().min(1).max(10_000).default(1);

/** What turns a message into changes to rows. */
const rowShape = {
  key: keyFormatSettings
    .optional()
    .describe(
      "The format of the Kafka keys. Default: `string`, but the value's format under `envelope: debezium` without a `schemaFile`.",
    ),
  value: formatSettings,
  transform: filePath
    .optional()
    .describe('A JavaScript module whose default export turns each record into zero or more records.'),
  transformOptions: z
    .record(z.string(), z.unknown())
    .optional()
    .describe("Any settings of your own, which the transform finds as its second argument's `options`."),
  transformConcurrency: concurrency.describe(
    'How many records an `async` transform may work on at a time. Their order is kept.',
  ),
  nulls: z
    .enum(NULL_POLICIES)
    .default('skip')
    .describe(
      'For a null field, `skip` leaves the cell alone, `delete` deletes it, and `empty` stores an empty value.',
    ),
  mode: z
    .enum(['merge', 'replace'])
    .default('merge')
    .describe(
      "Under `merge` a record changes only its own fields' cells. Under `replace` it is the whole row.",
    ),
  tombstones: z
    .enum(['delete', 'skip'])
    .default('delete')
    .describe(
      "For a message without a value, `delete` clears the mapping's part of its row, and `skip` does nothing.",
    ),
  timestamp: z
    .union(
      [
        z.enum(['ordered', 'record', 'offset']),
        z.strictObject({
          field: z.string().min(1).describe("The message's top-level field with the event time."),
        }),
      ],
      {
        error: 'expected ordered, record, offset or { field: name }',
      },
    )
    .default('ordered')
    .describe(
      "The cells' timestamps. `ordered` is the sink's own clock, which alone keeps a partition's order; `record` is " +
        "Kafka's time; `offset` is the offset; `{ field: name }` is a field of the record.",
    ),
  maxCellSize: byteSize
    // To the servers 0 means no limit. Here it would make every record bad.
    .refine((bytes) => bytes > 0, 'must be above zero; for servers without a limit, give 128MiB')
    .prefault(`${DEFAULT_MAX_CELL_BYTES / 2 ** 20}MiB`)
    .describe("A larger cell is bad data. Match the servers' `hbase.server.keyvalue.maxsize`."),
};

export const rowSettings = z.strictObject(rowShape).superRefine(checkMode);

const table = z.string().min(1).optional();

const queryShape = {
  query: z
    .string()
    .min(1)
    .optional()
    .describe('A `SELECT` from `input`, which filters the records and computes their fields.'),
  unmatched: z
    .enum(['clear', 'skip'])
    .optional()
    .describe(
      "For a record that fails the query's `WHERE` and has no earlier state: `clear` deletes the rows that it would have made, and `skip` does nothing. Default: `clear` under an envelope, else `skip`.",
    ),
};

/** Each setting by itself. The library's operators pick theirs from it. */
export const sinkShape = z.strictObject({
  topics: z
    .array(topicName)
    .min(1)
    .optional()
    .describe('The topics to consume. Give this or `topicPattern`.'),
  topicPattern: z
    .string()
    .min(1)
    .refine(isPattern, 'is not a regular expression')
    .optional()
    .describe(
      'Instead of `topics`: every topic, now or later, whose whole name this regular expression matches.',
    ),
  group: z
    .string()
    .min(1)
    .optional()
    .describe(
      'The consumer group. Default: `kafka-hbase-<sink name>`. A new group starts at the earliest offset.',
    ),
  table: table.describe('The name of a mapping under `tables`. Give this or `outputs`.'),
  ...queryShape,
  ...rowShape,
  ttl: duration
    .refine((ms) => ms > 0, 'must be above zero')
    .optional()
    .describe(
      "Cells expire this long after their timestamp, or when their family's TTL says, if that is sooner.",
    ),
  durability: z
    .enum(['sync', 'fsync', 'async', 'skip'])
    .default('sync')
    .describe(
      'With `sync`, HBase answers once a write is in its WAL, and with `fsync` once it is on disk. `async` and `skip` lose rows when a server dies.',
    ),
  deadLetterTopic: topicName
    .optional()
    .describe('Takes bad records, and is created if missing. Without it a bad record stops the sink.'),
  maxQueueSize: byteSize
    .refine((bytes) => bytes >= 2 ** 16 && bytes <= 2 ** 30, 'expected 64KiB to 1GiB')
    .prefault(`${DEFAULT_QUEUE_BYTES / 2 ** 20}MiB`)
    .describe(
      'Memory for records that HBase has yet to acknowledge. When it is full, the sink stops reading. While a region is stalled, the sink may use twice this, so that its other partitions go on.',
    ),
  writes: z
    .enum(['puts', 'bulk'])
    .default('puts')
    .describe(
      '`bulk` loads a backlog as HFiles, through `stagingDir`, and switches to puts when it has caught up.',
    ),
  ...bulkShape,
  stagingDir: bulkShape.stagingDir.optional(),
  roundSize: byteSize
    .prefault('2GiB')
    .describe(
      'With `writes: bulk`, the size of the cells that are loaded and committed at a time. `spillDir` needs that room.',
    ),
  minBacklog: z
    .int()
    .positive()
    .default(100_000)
    .describe(
      'With `writes: bulk`, a backlog of fewer records goes in as puts, which spares regions small files.',
    ),
});

export const TTL_UNDER_OFFSETS =
  'with `timestamp: offset` every cell dates from 1970, and would expire at once';

/** What an output to a table takes of a sink's settings. */
export const tableSettings = sinkShape
  .pick({
    nulls: true,
    mode: true,
    tombstones: true,
    timestamp: true,
    maxCellSize: true,
    ttl: true,
    durability: true,
  })
  .superRefine(checkTtl);

export const topicSettings = z.strictObject({
  topic: topicName.describe('The topic to produce to. It is created if missing.'),
  key: z
    .array(z.string().min(1))
    .min(1)
    .optional()
    .describe("The fields that make the Kafka key. Default: the record's own key."),
  value: outputFormatSettings,
});

/** The outputs of a message are told apart by the bits of one number. */
const MOST_OUTPUTS = 30;
const TABLE_ONLY = ['nulls', 'mode', 'timestamp', 'maxCellSize', 'ttl', 'durability'] as const;

/** The sink's setting, without its default. */
function override<Schema extends z.ZodType>(schema: { unwrap(): Schema }): z.ZodOptional<Schema> {
  return schema.unwrap().optional().describe("Default: the sink's.");
}

const outputSettings = z
  .strictObject({
    table: table.describe('The name of a mapping under `tables`. Give this or `topic`.'),
    topic: topicSettings.shape.topic.optional(),
    ...queryShape,
    key: topicSettings.shape.key,
    value: topicSettings.shape.value.optional(),
    tombstones: override(rowShape.tombstones),
    nulls: override(rowShape.nulls),
    mode: override(rowShape.mode),
    timestamp: override(rowShape.timestamp),
    maxCellSize: override(rowShape.maxCellSize),
    ttl: override(sinkShape.shape.ttl),
    durability: override(sinkShape.shape.durability),
  })
  .superRefine((output, context) => {
    const refuse = (key: string, message: string): void =>
      context.addIssue({ code: 'custom', path: [key], message });
    if (!output.table === !output.topic) return refuse('table', 'give either `table` or `topic`');
    if (output.topic && !output.value)
      refuse('topic', 'a topic needs `value`, such as `value: { format: json }`');
    for (const key of output.topic ? TABLE_ONLY : (['key', 'value'] as const)) {
      if (output[key] !== undefined)
        refuse(key, `\`${key}\` goes with a ${output.topic ? '`table`' : '`topic`'}`);
    }
  });

const outputs = z
  .array(outputSettings)
  .min(1)
  .max(MOST_OUTPUTS)
  .optional()
  .describe(
    'Instead of `table`: several tables and topics, each with its own query. The topics are read once for all.',
  );

const wholeSink = sinkShape.extend({ outputs });

export const sinkSettings = wholeSink.superRefine((sink, context) => {
  const refuse = (key: keyof typeof sink, message: string): void =>
    context.addIssue({ code: 'custom', path: [key], message });
  checkSubscription(sink, context);
  const { deadLetterTopic: letters, topicPattern: pattern } = sink;
  if (
    letters &&
    (sink.topics?.includes(letters) || (pattern && isPattern(pattern) && whole(pattern).test(letters)))
  ) {
    refuse('deadLetterTopic', `the sink would consume its own dead letters from ${letters}`);
  }
  checkTtl(sink, context);
  checkMode(sink, context);
  checkOutputs(sink, context);
  if ((sink.writes === 'bulk') !== (sink.stagingDir !== undefined)) {
    refuse('stagingDir', '`writes: bulk` and `stagingDir` go together');
  }
});

export type RowSettings = z.output<typeof rowSettings>;
export type RowOptionsInput = z.input<typeof rowSettings>;
export type SinkSettings = z.output<typeof sinkSettings>;
export type Subscription = Pick<z.output<typeof sinkShape>, 'topics' | 'topicPattern'>;

export function checkSubscription({ topics, topicPattern }: Subscription, context: z.RefinementCtx): void {
  if (!topics !== !topicPattern) return;
  context.addIssue({ code: 'custom', path: ['topics'], message: 'give either `topics` or `topicPattern`' });
}

function checkOutputs(sink: z.output<typeof wholeSink>, context: z.RefinementCtx): void {
  const refuse = (path: PropertyKey[], message: string): void =>
    context.addIssue({ code: 'custom', path, message });
  const { outputs = [], topics, topicPattern: pattern } = sink;
  if (!sink.table === !sink.outputs) refuse(['table'], 'give either `table` or `outputs`');
  if (sink.outputs && sink.query !== undefined)
    refuse(['query'], 'with `outputs`, each output has its own `query`');
  if (sink.writes === 'bulk' && sink.outputs?.every(({ topic }) => topic))
    refuse(['writes'], '`bulk` needs a table');
  const names = outputs.map(({ table, topic }) => table ?? topic);
  outputs.forEach(({ table, topic, timestamp = sink.timestamp, ttl = sink.ttl, mode }, at) => {
    const place = ['outputs', at, table ? 'table' : 'topic'];
    if (names.indexOf(names[at]) < at)
      refuse(place, `two outputs are called ${names[at]}; give one another mapping's name`);
    if (topic && (topics?.includes(topic) || (pattern && isPattern(pattern) && whole(pattern).test(topic))))
      refuse(place, `the sink would consume what it writes to ${topic}`);
    if (topic && topic === sink.deadLetterTopic) refuse(place, 'it is the dead-letter topic too');
    if (table && timestamp === 'offset' && ttl !== undefined)
      refuse(['outputs', at, 'ttl'], TTL_UNDER_OFFSETS);
    if (sink.value.envelope && mode === 'replace') refuse(['outputs', at, 'mode'], REPLACE_UNDER_ENVELOPE);
  });
}

function checkTtl(
  { timestamp, ttl }: { timestamp?: unknown; ttl?: number | undefined },
  context: z.RefinementCtx,
): void {
  if (timestamp === 'offset' && ttl !== undefined)
    context.addIssue({ code: 'custom', path: ['ttl'], message: TTL_UNDER_OFFSETS });
}

function checkMode({ value, mode }: z.output<z.ZodObject<typeof rowShape>>, context: z.RefinementCtx): void {
  if (!value.envelope || mode !== 'replace') return;
  context.addIssue({ code: 'custom', path: ['mode'], message: REPLACE_UNDER_ENVELOPE });
}

export function groupOf(name: string, settings: Pick<SinkSettings, 'group'>): string {
  return settings.group ?? `kafka-hbase-${name}`;
}

export function topicsOf({ topics, topicPattern }: Subscription): string[] | RegExp {
  return topics ?? whole(topicPattern!);
}

/** As in Kafka's own clients, a pattern matches the whole name. */
function whole(pattern: string): RegExp {
  return new RegExp(`^(?:${pattern})$`);
}

function isPattern(pattern: string): boolean {
  try {
    new RegExp(pattern);
    return true;
  } catch {
    return false;
  }
}
