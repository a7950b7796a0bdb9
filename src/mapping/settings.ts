import { z } from 'zod';
import { messageOf } from '../common/errors.js';
import { filePath } from '../common/settings.js';
import { parseType } from '../values/types.js';

export const CODERS = ['bytes', 'text', 'phoenix', 'ordered', 'flink', 'hive-text', 'hive-binary'] as const;

const name = z.string().min(1);

const typeName = z.string().superRefine((given, context) => {
  try {
    parseType(given);
  } catch (error) {
    context.addIssue({ code: 'custom', message: messageOf(error) });
  }
});

/** The family of Phoenix tables, `0`, and salts such as `1` are often written as numbers. */
const label = z.union([name, z.int().nonnegative().transform(String)], { error: 'expected text' });

const path = z.union([name, z.array(name).min(1)], { error: 'expected a path such as address.city' });

const encoding = {
  type: typeName
    .optional()
    .describe('Such as `long` or `decimal(10,2)`. It wins over the type that a schema gives the field.'),
  coder: name
    .optional()
    .describe(
      "Overrides the table's `coder`. It also takes `phoenix-date`, `ordered-copy`, or an export of `coders`.",
    ),
  avro: filePath.optional().describe('Stores the value as one bare Avro datum of this schema.'),
};

const NOT_PADDING = { error: 'expected one ASCII character, such as 0, or "\\0" for a zero byte' };
const padding = z.union(
  [z.string().regex(/^\p{ASCII}$/u, NOT_PADDING), z.literal(0).transform(String)],
  NOT_PADDING,
);

/** With its family, so that `no` and `off` do not name a column. */
const NOT_MARKER = { error: 'expected true, false or family:qualifier' };
const marker = z.union([z.boolean(), z.string().regex(/:/, NOT_MARKER)], NOT_MARKER);

const keyFieldShape = z.strictObject({
  field: name
    .optional()
    .describe("The field's name, in the rows that are read and, without `from`, in the records."),
  expr: name
    .optional()
    .describe(
      'A [SQL expression](mappings.md#key-expressions) for what is stored. With `field`, reads undo it; without, the part is derived from the key fields.',
    ),
  from: path
    .optional()
    .describe('A path in the value; or `$key`, `$key.<path>`, `$topic`, `$partition` or `$offset`.'),
  ...encoding,
  length: z.int().min(1).max(32_767).optional().describe('The part has exactly this many bytes.'),
  padStart: padding.optional().describe('Fills a shorter part to `length` from the left, as in `00042`.'),
  padEnd: padding.optional().describe('Fills a shorter part to `length` on the right.'),
  order: z
    .enum(['asc', 'desc'])
    .optional()
    .describe('`desc` inverts the bytes, so large values come first. Default: `asc`.'),
  nullable: z
    .boolean()
    .optional()
    .describe('Lets the part be null, which only `phoenix` and `ordered` keys can hold.'),
});

const keyField = keyFieldShape.superRefine((given, context) => {
  const refuse = (setting: keyof typeof given, message: string): void =>
    context.addIssue({ code: 'custom', path: [setting], message });
  if (given.expr === undefined) {
    if (given.field === undefined) refuse('field', 'give `field`, `expr` or both');
    return;
  }
  if (given.nullable) refuse('nullable', 'a part with `expr` cannot be null');
  if (given.avro !== undefined) refuse('avro', 'a part with `expr` cannot be stored as Avro');
  if (given.field === undefined && given.from !== undefined) refuse('from', 'this goes with `field`');
});

const salt = z
  .strictObject({
    buckets: z
      .int()
      .min(1)
      .max(256)
      .optional()
      .describe(
        "Starts each key with one of this many bytes, chosen by its hash, as Phoenix's `SALT_BUCKETS` does.",
      ),
    prefixes: z
      .array(label)
      .min(2)
      .max(10_000)
      .optional()
      .describe(
        "Starts each key with one of these texts of equal length, chosen by its hash, as nerdammer's connector does. Their order matters.",
      ),
    tryAll: z
      .boolean()
      .optional()
      .describe('Looks for a key under every prefix, for a table that was salted at random.'),
  })
  .refine((given) => !given.buckets !== !given.prefixes, 'give either `buckets` or `prefixes`');

const key = z.strictObject({
  fields: z
    .array(z.union([name, keyField], { error: 'expected a name, or { field, type, length, order }' }))
    .min(1)
    .describe('The parts of the row key, in order.'),
  separator: name
    .optional()
    .describe('Written between the parts. A key that could not be split into them again is refused.'),
  salt: salt.optional().describe('A prefix, computed from the key, that spreads rows over regions.'),
});

const column = z.strictObject({
  column: label
    .optional()
    .describe("`family:qualifier`, or a qualifier in `family`. Default: the field's name, in `family`."),
  from: path.optional().describe('Where the value is, such as `address.city`. Default: the name.'),
  ...encoding,
  map: z
    .union([
      z.boolean(),
      z.strictObject({
        keyType: typeName.optional().describe("The type of the map's keys. Default: `string`."),
        keyCoder: name.optional().describe('How keys become qualifiers. Default: as text.'),
        keepPrefix: z
          .boolean()
          .optional()
          .describe(
            "The map's keys hold the prefix themselves, as in Hive. By default it is added on writing and removed on reading.",
          ),
      }),
    ])
    .optional()
    .describe('Each entry is a cell of its own. `column` is then `family:` or `family:prefix`.'),
  number: z
    .int()
    .min(11)
    .max(65_535)
    .optional()
    .describe("With `qualifiers: numbered`, Phoenix's number for it. Default: one above the column before."),
});

const shape = z.strictObject({
  name: name.optional().describe("The HBase table, as `namespace:table`. Default: the mapping's own name."),
  create: z.boolean().optional().describe('Creates the namespace, the table and its families if missing.'),
  splits: z
    .array(label)
    .optional()
    .describe(
      'Where a new table is split, with `\\xNN` for any byte. Default: one region for each value of the salt, or up to 64 for a key that begins with a hash.',
    ),
  coder: z.enum(CODERS).optional().describe('How values become bytes. Default: `bytes`.'),
  coders: filePath
    .optional()
    .describe("A JavaScript module that exports your own coders, for a field's `coder`."),
  schemaFile: filePath.optional().describe('An Avro schema that gives the fields their types.'),
  key: key.optional().describe('How a row key is made. Required, unless `shcCatalog` or `hiveDdl` is given.'),
  family: label
    .optional()
    .describe('The column family for every field that is neither in the key nor under `columns`.'),
  exclude: z.array(name).optional().describe('Fields that `family` does not take.'),
  columns: z
    .record(name, z.union([name, column], { error: 'expected family:qualifier, or { column, type }' }))
    .optional()
    .describe('Fields by name, each with its column and type.'),
  record: z
    .strictObject({
      column: name.describe('`family:qualifier`.'),
      format: z.enum(['json', 'avro']).describe('`avro` is one bare datum of `schemaFile`.'),
    })
    .optional()
    .describe('Stores the whole record in one cell.'),
  marker: marker
    .optional()
    .describe(
      "Adds a cell to every row, so that a row of nulls exists: `true` for Phoenix's `_0`, or a `family:qualifier`. Default: true under `phoenix`.",
    ),
  qualifiers: z
    .enum(['named', 'numbered'])
    .optional()
    .describe('`numbered` is for Phoenix tables made without `COLUMN_ENCODED_BYTES=0`. Default: `named`.'),
  timestampField: name
    .optional()
    .describe(
      "A `long` or `timestamp` field that is not stored, and reads as the time of the row's newest cell.",
    ),
  shcCatalog: filePath.optional().describe('An SHC or hbase-spark catalog, instead of `key` and `columns`.'),
  avroSchemas: z
    .record(name, filePath)
    .optional()
    .describe('The schema file for each name that an `avro` entry of the catalog gives.'),
  newTable: z
    .int()
    .min(4)
    .max(10_000)
    .optional()
    .describe("SHC's option: creates a missing table with this many regions."),
  splitRange: z
    .tuple([label, label])
    .optional()
    .describe('The first and last split of `newTable`. Default: `[aaaaaaa, zzzzzzz]`.'),
  hiveDdl: filePath.optional().describe("A file with Hive's `CREATE TABLE`, instead of `key` and `columns`."),
});

/** What a catalog or a Hive table says for itself. */
const LAYOUT = ['key', 'columns', 'coder', 'record', 'qualifiers', 'timestampField'] as const;

export const mappingSettings = shape.superRefine((given, context) => {
  const refuse = (setting: keyof typeof given, message: string): void => {
    if (given[setting] !== undefined) context.addIssue({ code: 'custom', path: [setting], message });
  };
  const foreign = given.shcCatalog ? 'shcCatalog' : given.hiveDdl ? 'hiveDdl' : undefined;
  if (foreign) for (const setting of LAYOUT) refuse(setting, `\`${foreign}\` already decides this`);
  else if (!given.key) {
    context.addIssue({ code: 'custom', path: ['key'], message: 'give `key`, `shcCatalog` or `hiveDdl`' });
  }
  if (given.shcCatalog) refuse('hiveDdl', 'give either `shcCatalog` or `hiveDdl`');
  else refuse('avroSchemas', 'this goes with `shcCatalog`; a column takes `avro`');
  if (given.newTable) refuse('splits', 'give either `newTable` or `splits`');
  else refuse('splitRange', 'this goes with `newTable`');
  if (given.family === undefined) refuse('exclude', 'without `family`, only named fields are stored anyway');
  for (const [field, place] of Object.entries(given.columns ?? {})) {
    if (typeof place !== 'string' || place === field || !namesType(place)) continue;
    const message = `"${place}" would be the column's name; write { type: '${place}' }, or { column: '${place}' } if that is meant`;
    context.addIssue({ code: 'custom', path: ['columns', field], message });
  }
});

function namesType(text: string): boolean {
  try {
    parseType(text);
    // Phoenix's columns are in capitals, and types seldom are.
    return text === text.toLowerCase();
  } catch {
    return false;
  }
}

type DeepReadonly<T> = T extends object ? { readonly [K in keyof T]: DeepReadonly<T[K]> } : T;

export type MappingSettings = z.output<typeof mappingSettings>;
/** Read-only, so that a literal keeps the names and types from which `RowOf` infers its rows. */
export type MappingOptions = DeepReadonly<z.input<typeof mappingSettings>>;
export type KeySettings = z.output<typeof key>;
export type KeyFieldSettings = z.output<typeof keyField>;
export type ColumnSettings = z.output<typeof column>;
export type SaltSettings = z.output<typeof salt>;
