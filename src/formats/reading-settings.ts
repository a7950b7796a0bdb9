import { z } from 'zod';
import { messageOf } from '../common/errors.js';
import { DATE_ORDERS, DECIMAL_MARKS, TIME_UNITS } from '../values/spelling/context.js';
import { TimeZone } from '../values/time-zone.js';

// The parts of a sink's `value` and `key` that go with one format or envelope, or say how values are spelled.

export const csvShape = {
  fields: z
    .array(z.string().min(1))
    .min(1)
    .refine((names) => new Set(names).size === names.length, 'a name comes twice')
    .optional()
    .describe("Required for `csv`: the names of a line's fields, in order."),
  delimiter: z
    .string()
    .regex(
      /^[^"\r\n]$/,
      'expected one character, and no quotation mark or line end; a tab is "\\t" in double quotes',
    )
    .optional()
    .describe('For `csv`: the character between fields. Default: a comma.'),
  quotes: z
    .boolean()
    .optional()
    .describe('For `csv`: false if a quotation mark is a character like any other. Default: true.'),
  trim: z
    .boolean()
    .optional()
    .describe('For `csv`: false keeps the spaces around fields that are not in quotes. Default: true.'),
};

export const spellingShape = {
  timeZone: z
    .string()
    .superRefine((name, context) => {
      try {
        new TimeZone(name);
      } catch (error) {
        context.addIssue({ code: 'custom', message: messageOf(error) });
      }
    })
    .optional()
    .describe(
      "The zone of timestamps that name none: `UTC`, `+01:00` or `Europe/Berlin`. Without it such text is bad data, and a schema's local timestamps are read as UTC.",
    ),
  timeUnit: z
    .enum(TIME_UNITS)
    .optional()
    .describe(
      "The unit of timestamps that are bare numbers. Default: that of the field's type, such as milliseconds.",
    ),
  dateOrder: z
    .enum(DATE_ORDERS)
    .optional()
    .describe(
      'Whether the day or the month comes first in `03/04/2025`. Without it such a date is bad data.',
    ),
  decimal: z
    .enum(DECIMAL_MARKS)
    .optional()
    .describe('The decimal mark of numbers that arrive as text. Without it `1,234` is bad data.'),
  nullText: z
    .array(z.string())
    .optional()
    .describe(
      'Texts that stand for null: in any field of `csv`, and elsewhere in fields whose type is not text.',
    ),
};

export const debeziumSettings = z.strictObject({
  flattened: z
    .boolean()
    .optional()
    .describe(
      'The values are rows that `ExtractNewRecordState` has unwrapped. Default: only those with a `__deleted` field are.',
    ),
  truncates: z
    .enum(['stop', 'warn'])
    .default('stop')
    .describe(
      'When a source table is truncated. `stop`: the sink stops. `warn`: it is logged, and the rows stay in HBase.',
    ),
  incompleteKeyChanges: z
    .enum(['stop', 'warn'])
    .default('warn')
    .describe(
      "When a row's key changes and Debezium leaves out a large value. `stop`: the sink stops. `warn`: it is logged, and the new row lacks that cell.",
    ),
  decimalHandling: z
    .enum(['precise', 'string', 'double'])
    .optional()
    .describe(
      "For JSON without schemas: the connector's `decimal.handling.mode`. Default: inferred from each value, refusing one such as `1234` that could be digits or Base64.",
    ),
  binaryHandling: z
    .enum(['bytes', 'base64', 'base64-url-safe', 'hex'])
    .optional()
    .describe(
      "The connector's `binary.handling.mode`. Default: text for a `bytes` field is Base64, and is refused if it could also be hex digits.",
    ),
  unavailableValue: z
    .string()
    .min(1)
    .default('__debezium_unavailable_value')
    .describe("The Debezium connector's `unavailable.value.placeholder`."),
});
