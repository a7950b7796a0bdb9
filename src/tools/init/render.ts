import type { Draft } from './draft.js';

export interface Connections {
  /** Between commas. */
  brokers?: string;
  zookeeper?: string;
  schemaRegistry?: string;
}

export interface Surroundings {
  /** Of the JSON Schema, for editors. */
  schemaPath: string;
  /** An existing configuration, which has the connections that are not given here. */
  include?: string;
  connections: Connections;
  table?: string;
}

const SCHEMA_TYPES = 'types, so that `get`, `scan` and `sql` can read the cells';
const INFERRED_TYPES =
  'types guessed from the newest messages; check them, since a value that does not fit is bad data';

/** The text of a configuration file. No comment holds anything that came from a message. */
export function render(draft: Draft, { schemaPath, include, connections, table }: Surroundings): string {
  const { zookeeper, schemaRegistry } = connections;
  const brokers = connections.brokers?.split(',').map((broker) => text(broker.trim()));
  const { topic, key, schemaFile } = draft;
  const name = nameOf(topic);
  const inKey = key.fields.map(({ field }) => field);
  const typed = schemaFile ? [] : [...draft.fields].filter(([field, type]) => type && !inKey.includes(field));
  const lines = [
    `# yaml-language-server: $schema=${schemaPath}`,
    include && `include: [${text(include)}] # its connections, and any pipelines there`,
    brokers && `kafka:\n  brokers: [${brokers.join(', ')}]`,
    zookeeper && `hbase:\n  zookeeper: ${text(zookeeper)}`,
    schemaRegistry && `schemaRegistry: ${block({ url: schemaRegistry })}`,
    include ? undefined : 'http: { port: 9464 } # the status page, /metrics, /healthz and /readyz',
    '',
    'tables:',
    `  ${quoted(name)}:`,
    table && `    name: ${text(table)}`,
    '    create: true # if it is missing, with a region for each salt bucket',
    schemaFile && `    schemaFile: ${text(schemaFile)} # gives the fields their types`,
    '    key:',
    `      fields: # ${key.reason}`,
    ...key.fields.map(({ field, type, from }) => `        - ${block({ field, from, type })}`),
    needsSeparator(draft) ? "      separator: '|' # no part of the key may contain it" : undefined,
    '      salt: { buckets: 16 } # spreads writes over the servers; it cannot change once there are rows',
    `    family: d # takes every other field${schemaFile || typed.length > 0 ? '' : ', as text unless its schema or `columns` gives a type'}`,
    typed.length > 0 ? `    columns: # ${draft.inferred ? INFERRED_TYPES : SCHEMA_TYPES}` : undefined,
    ...typed.map(([field, type]) => `      ${quoted(field)}: ${block({ type })}`),
    '',
    'sinks:',
    `  ${quoted(name)}:`,
    `    topics: [${text(topic)}]`,
    `    table: ${text(name)}`,
    draft.keyFormat && `    key: { format: ${draft.keyFormat} }`,
    `    value: ${valueBlock(draft)}`,
    `    deadLetterTopic: ${text(`${topic}.dlq`)} # takes bad records; without it, one stops the sink`,
  ];
  return `${lines.filter((line) => line !== undefined).join('\n')}\n`;
}

/** Of the mapping, the sink and the table: one that SQL takes without quotes. */
export function nameOf(topic: string): string {
  return topic.replace(/\W/g, '_');
}

function valueBlock({ value: { format, schemaFile, envelope, debezium, delimiter, fields } }: Draft): string {
  const start = block({ format, schemaFile, envelope, delimiter }).slice(0, -2);
  if (fields)
    return `${start}, fields: [${fields.join(', ')}] } # give the fields their names, here and above`;
  return debezium?.flattened ? `${start}, debezium: { flattened: true } }` : `${start} }`;
}

function needsSeparator({ key }: Draft): boolean {
  return key.fields.slice(0, -1).some(({ type = 'string' }) => /^(string|bytes|decimal|json)/.test(type));
}

function block(settings: Record<string, string | undefined>): string {
  const given = Object.entries(settings).filter(([, value]) => value !== undefined);
  return `{ ${given.map(([name, value]) => `${name}: ${text(value!)}`).join(', ')} }`;
}

/** A value that is not to be read as a variable. */
function text(value: string): string {
  return quoted(value.replaceAll('${', () => '$${'));
}

function quoted(value: string): string {
  const plain = /^[A-Za-z_$/]([\w./:-]*\w)?$/.test(value) && !/^(true|false|null)$/i.test(value);
  return plain ? value : JSON.stringify(value);
}
