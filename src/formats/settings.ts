import { z } from 'zod';
import { duration, filePath, secret } from '../common/settings.js';
import { tlsSettings } from '../security/settings.js';
import { csvShape, debeziumSettings, spellingShape } from './reading-settings.js';

export type Role = 'key' | 'value';

/** What Kafka's `LongSerializer` and its kin write. */
export const NUMBER_FORMATS = ['long', 'int', 'short', 'double', 'float'] as const;
export type NumberFormat = (typeof NUMBER_FORMATS)[number];

const outputFormat = z.enum(['avro', 'json', 'protobuf', 'string', 'bytes']);
const format = z.enum([...outputFormat.options, 'csv', ...NUMBER_FORMATS]);

const schemaSource = {
  schemaFile: filePath
    .optional()
    .describe(
      'For `avro` and `protobuf`: the schema of messages that carry no schema id. Without it, each message must name its schema in the registry.',
    ),
  messageType: z
    .string()
    .min(1)
    .optional()
    .describe("Protobuf only: which message of `schemaFile`. Default: the file's first."),
};

interface Combination {
  format: string;
  schemaFile?: string;
  messageType?: string;
  envelope?: string;
  debezium?: object;
  fields?: string[];
  delimiter?: string;
  quotes?: boolean;
  trim?: boolean;
}

/** The result refuses a setting, if it was given. */
function refusing<Given>(given: Given, context: z.RefinementCtx) {
  return (key: keyof Given & string, message: string): void => {
    if (given[key] !== undefined) context.addIssue({ code: 'custom', path: [key], message });
  };
}

function checkCombination(given: Combination, context: z.RefinementCtx): void {
  const refuse = refusing(given, context);
  const { format } = given;
  if (format !== 'avro' && format !== 'protobuf') {
    refuse(
      'schemaFile',
      `format ${format} takes no schemaFile; a table's schemaFile gives fields their types`,
    );
  }
  if (format !== 'protobuf' || given.schemaFile === undefined) {
    refuse('messageType', 'messageType goes with format protobuf and a schemaFile');
  }
  if (format !== 'json' && format !== 'avro' && format !== 'protobuf') {
    refuse('envelope', `an envelope needs format json, avro or protobuf, not ${format}`);
  }
  if (given.envelope === undefined) refuse('debezium', 'these settings go with `envelope: debezium`');
  if (format !== 'csv') {
    for (const key of ['fields', 'delimiter', 'quotes', 'trim'] as const)
      refuse(key, `${key} goes with format csv`);
  } else if (!given.fields)
    refuse('format', "format csv needs `fields`, the names of a line's fields in order");
}

export const keyFormatSettings = z
  .strictObject({ format: format.describe('The format of the keys.'), ...schemaSource, ...csvShape })
  .superRefine(checkCombination)
  .describe('How to read the keys of messages.');

export const formatSettings = z
  .strictObject({
    format: format.describe('The format of the values.'),
    ...schemaSource,
    ...csvShape,
    ...spellingShape,
    envelope: z.literal('debezium').optional().describe('The values are Debezium change events.'),
    debezium: debeziumSettings
      .optional()
      .describe("The connector's modes, and what to do with changes that cannot be applied in full."),
  })
  .superRefine(checkCombination)
  .describe('How to read the values of messages.');

export const outputFormatSettings = z
  .strictObject({
    format: outputFormat.describe('The format of the values, and of keys with several fields.'),
    schemaFile: filePath
      .optional()
      .describe(
        'Write values with this Avro schema or `.proto` file, and with no schema id unless `subject` is set. Without it, an Avro schema is derived from the table and registered.',
      ),
    messageType: schemaSource.messageType,
    subject: z
      .string()
      .min(1)
      .optional()
      .describe(
        "Register the values' schema, a `schemaFile` too, under this subject. Default: `<topic>-value`.",
      ),
    field: z
      .string()
      .min(1)
      .optional()
      .describe('For `string` and `bytes`: the one field that is the message. Default: `value`.'),
  })
  .superRefine((given, context) => {
    checkCombination(given, context);
    const refuse = refusing(given, context);
    const { format } = given;
    if (format === 'protobuf' && given.schemaFile === undefined) {
      refuse('format', 'writing Protobuf needs a schemaFile, which fixes the numbers of the fields');
    }
    if (format !== 'avro' && format !== 'protobuf') {
      refuse('subject', 'subject goes with format avro or protobuf');
    }
    if (format !== 'string' && format !== 'bytes') {
      refuse('field', 'field goes with format string or bytes');
    }
  })
  .describe('How to write messages.');

export const registrySettings = z
  .strictObject({
    url: z
      .url({ protocol: /^https?$/, error: 'expected an address such as http://localhost:8081' })
      .refine((url) => !/^[^/]*\/\/[^/]*@/.test(url), {
        error: 'give credentials as `username` and `password`, which are never shown, not in the address',
      })
      .describe("The base of the registry's API."),
    framing: z
      .enum(['confluent', 'apicurio', 'cloudera'])
      .default('confluent')
      .describe('Whose serializers wrote the messages, and whose API the registry speaks.'),
    idKind: z
      .enum(['globalId', 'contentId'])
      .optional()
      .describe(
        'Apicurio only: which kind of schema id begins each message. Default: `contentId` with a `/v3` url, else `globalId`.',
      ),
    idWidth: z
      .literal([4, 8])
      .optional()
      .describe('Apicurio only: how many bytes that id has. Default: 4 with a `/v3` url, else 8.'),
    username: z.string().min(1).optional().describe('For basic authentication.'),
    password: secret.optional().describe('For basic authentication.'),
    token: secret.optional().describe('A bearer token.'),
    tokenFile: filePath
      .optional()
      .describe('Holds a bearer token. It is read for each request, so it can be rotated.'),
    tls: tlsSettings.optional().describe('For an `https` url: a private CA, or a client certificate.'),
    requestTimeout: duration.prefault('10s').describe('How long to wait for one answer before asking again.'),
    replicaLag: duration
      .prefault('10s')
      .describe(
        'How long a sink keeps asking for a schema id that the registry does not know, since a replica may lag. Then the message is bad data.',
      ),
  })
  .superRefine((given, context) => {
    const refuse = refusing(given, context);
    if ([given.username, given.token, given.tokenFile].filter((way) => way !== undefined).length > 1) {
      refuse(given.token === undefined ? 'tokenFile' : 'token', 'give one of username, token and tokenFile');
    }
    if (given.username === undefined) {
      refuse('password', '`password` needs `username`');
    }
    if (!/^https:/i.test(given.url)) refuse('tls', '`tls` needs an https url');
    for (const key of ['idKind', 'idWidth'] as const) {
      if (given.framing !== 'apicurio') refuse(key, `${key} goes with \`framing: apicurio\``);
    }
  })
  .describe('The schema registry.');

export type FormatSettings = z.output<typeof formatSettings>;
export type FormatOptions = z.input<typeof formatSettings>;
export type KeyFormatSettings = z.output<typeof keyFormatSettings>;
export type OutputFormatSettings = z.output<typeof outputFormatSettings>;
export type DebeziumSettings = z.output<typeof debeziumSettings>;
export type RegistrySettings = z.output<typeof registrySettings>;
export type RegistryOptions = z.input<typeof registrySettings>;

export const DEFAULT_DEBEZIUM: DebeziumSettings = debeziumSettings.parse({});

/** For a sink that does not say: text, except that Debezium writes its keys as it writes its values. */
export function defaultKeyFormat(value: FormatSettings): KeyFormatSettings {
  return { format: value.envelope && value.schemaFile === undefined ? value.format : 'string' };
}

/** How a sink reads its keys. They share the values' time zone, or a delete would name another row than its put. */
export function keyFormatOf({
  key,
  value,
}: {
  key?: KeyFormatSettings;
  value: FormatSettings;
}): FormatSettings {
  return { ...(key ?? defaultKeyFormat(value)), timeZone: value.timeZone, nullText: value.nullText };
}

/** Whether messages in this format cannot be read without a registry. */
export function needsRegistry({ format, schemaFile }: KeyFormatSettings): boolean {
  return (format === 'avro' || format === 'protobuf') && schemaFile === undefined;
}
