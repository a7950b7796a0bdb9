import { z } from 'zod';
import { bulkShape } from '../bulk/settings.js';
import { byteSize, duration, filePath, NULL_POLICIES } from '../common/settings.js';
import { formatSettings, keyFormatSettings } from '../formats/settings.js';
import { DEFAULT_MAX_CELL_BYTES } from '../hbase/cell.js';
import { topicName } from '../kafka/settings.js';

/** What turns a message into changes to rows. */
const rowShape = {
  key: keyFormatSettings.optional(),
  value: formatSettings,
  transform: filePath
    .optional()
    .describe('A JavaScript module whose default export turns each record into none, one or many.'),
  nulls: z
    .enum(NULL_POLICIES)
    .default('skip')
    .describe('A null field leaves its cell alone, deletes it, or stores an empty value.'),
  mode: z
    .enum(['merge', 'replace'])
    .default('merge')
    .describe("A record changes only its own fields' cells, or is the whole row."),
  tombstones: z
    .enum(['delete', 'skip'])
    .default('delete')
    .describe("A message without a value clears the mapping's part of its row, or is passed over."),
  timestamp: z
    .union(
      [
        z.enum(['ordered', 'record', 'offset']),
        z.strictObject({ field: z.string().min(1).describe('The field with the event time.') }),
      ],
      {
        error: 'expected ordered, record, offset or { field: name }',
      },
    )
    .default('ordered')
    .describe(
      "The cells' timestamps: our own clock, which alone keeps a partition's order; Kafka's time; the offset; " +
        'or a field of the record.',
    ),
  maxCellSize: byteSize
    .prefault(DEFAULT_MAX_CELL_BYTES)
    .describe("A larger cell is bad data. Match the servers' `hbase.server.keyvalue.maxsize`."),
};

export const rowSettings = z.strictObject(rowShape);

const sinkShape = z.strictObject({
  topics: z.array(topicName).min(1).optional().describe('The topics to consume.'),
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
  table: z.string().min(1).describe('The name of a mapping under `tables`.'),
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
    .describe('How HBase logs a write before it answers. `async` and `skip` lose rows when a server dies.'),
  deadLetterTopic: topicName
    .optional()
    .describe('Takes bad records, and is created if missing. Without it a bad record stops the sink.'),
  maxQueueSize: byteSize
    .refine((bytes) => bytes >= 2 ** 16 && bytes <= 2 ** 30, 'expected 64KiB to 1GiB')
    .prefault('16MiB')
    .describe(
      'Memory for rows that HBase has yet to acknowledge. When it is full, the sink stops reading. Rows for a stalled region may take as much again.',
    ),
  writes: z
    .enum(['puts', 'bulk'])
    .default('puts')
    .describe(
      '`bulk` loads a backlog as HFiles, through `stagingDir`, and goes over to puts when it has caught up.',
    ),
  ...bulkShape,
  stagingDir: bulkShape.stagingDir.optional(),
  roundSize: byteSize
    .prefault('2GiB')
    .describe(
      'With `writes: bulk`, the cells that are loaded and committed at a time. `spillDir` needs that room.',
    ),
  minBacklog: z
    .int()
    .positive()
    .default(100_000)
    .describe(
      'With `writes: bulk`, a backlog of fewer records goes in as puts, which spares regions small files.',
    ),
});

export const sinkSettings = sinkShape.superRefine((sink, context) => {
  const refuse = (key: keyof typeof sink, message: string): void =>
    context.addIssue({ code: 'custom', path: [key], message });
  if (!sink.topics === !sink.topicPattern) refuse('topics', 'give either `topics` or `topicPattern`');
  const { deadLetterTopic: letters, topicPattern: pattern } = sink;
  if (
    letters &&
    (sink.topics?.includes(letters) || (pattern && isPattern(pattern) && whole(pattern).test(letters)))
  ) {
    refuse('deadLetterTopic', `the sink would consume its own dead letters from ${letters}`);
  }
  if (sink.timestamp === 'offset' && sink.ttl !== undefined) {
    refuse('ttl', 'with `timestamp: offset` every cell dates from 1970, and would expire at once');
  }
  if (sink.value.envelope && sink.mode === 'replace') {
    refuse(
      'mode',
      '`replace` would clear the large values that Debezium leaves out of an update; use `merge`',
    );
  }
  if ((sink.writes === 'bulk') !== (sink.stagingDir !== undefined)) {
    refuse('stagingDir', '`writes: bulk` and `stagingDir` go together');
  }
});

export type RowSettings = z.output<typeof rowSettings>;
export type RowOptions = z.input<typeof rowSettings>;
export type SinkSettings = z.output<typeof sinkSettings>;

export function groupOf(name: string, settings: Pick<SinkSettings, 'group'>): string {
  return settings.group ?? `kafka-hbase-${name}`;
}

export function topicsOf({ topics, topicPattern }: SinkSettings): string[] | RegExp {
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
