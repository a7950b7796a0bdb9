import { z } from 'zod';
import { filePath } from '../../common/settings.js';
import { Timestamp } from '../../values/value.js';

/** The schema only makes room for data. `CaseFile.data` reads it, with every digit as it is written. */
const data = z.union([z.null(), z.unknown()]);
const headers = z.record(z.string(), z.string());

const schemaSource = z.union([
  filePath.transform((schemaFile) => ({ schemaFile })),
  z.strictObject({ schemaFile: filePath, messageType: z.string().min(1).optional() }),
]);

/** What the producers would have registered. */
const schemas = z.strictObject({ key: schemaSource.optional(), value: schemaSource.optional() }).optional();

const TIMES = 'expected milliseconds since 1970, or a time such as 2027-01-31T12:00:00Z';

const timestamp = z.union([z.int().min(0), z.string().regex(/^\d+-/, TIMES)]).transform((given, context) => {
  try {
    return typeof given === 'number' ? given : Number(Timestamp.parse(given).epochNanos / 1_000_000n);
  } catch {
    context.addIssue({ code: 'custom', message: TIMES });
    return z.NEVER;
  }
});

/** An output's name with nothing after it expects nothing. The reader would drop the name, and with it the check. */
function byOutput<Item extends z.ZodType>(item: Item): z.ZodType<Record<string, z.output<Item>[]>> {
  const items = z.array(item).nullable();
  return z
    .record(
      z.string(),
      items.transform((given) => given ?? []),
    )
    .default({});
}

const message = z
  .strictObject({
    key: data.optional(),
    keyBytes: z.string().optional(),
    value: data.optional(),
    valueBytes: z.string().optional(),
    headers: headers.default({}),
    topic: z.string().min(1).optional(),
    partition: z.int().min(0).default(0),
    offset: z.int().min(0).optional(),
    timestamp: timestamp.optional(),
    schemas,
    expect: z.enum(['written', 'skipped', 'bad']).optional(),
    error: z.string().min(1).optional(),
  })
  .superRefine((given, context) => {
    const refuse = (key: string, message: string): void =>
      context.addIssue({ code: 'custom', path: [key], message });
    if ((given.value === undefined) === (given.valueBytes === undefined))
      refuse('value', 'give either `value` or `valueBytes`; a tombstone is `value: null`');
    if (given.key !== undefined && given.keyBytes !== undefined)
      refuse('key', 'give either `key` or `keyBytes`');
    if (given.error !== undefined && given.expect !== 'bad')
      refuse('error', '`error` goes with `expect: bad`');
  });

const expectedMessage = z.strictObject({
  key: data.optional(),
  value: data.optional(),
  headers: headers.default({}),
});

const testCase = z.strictObject({
  name: z.string().min(1).describe('What the case shows.'),
  sink: z.string().min(1).optional(),
  messages: z.array(message).min(1).describe('What the sink reads, in order.'),
  tables: byOutput(z.record(z.string(), data)),
  topics: byOutput(expectedMessage),
});

export const caseFileSettings = z.strictObject({
  sink: z.string().min(1).optional(),
  schemas,
  cases: z.array(testCase).min(1).describe('A list, in which each case has a `name` and `messages`.'),
});

export type CaseFileSettings = z.output<typeof caseFileSettings>;
export type CaseSettings = z.output<typeof testCase>;
export type MessageSettings = z.output<typeof message>;
