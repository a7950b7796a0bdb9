import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, extname, join, relative } from 'node:path';
import { ConfigError, messageOf } from '../../common/errors.js';
import type { Logger } from '../../common/logger.js';
import { packaged } from '../../common/packaged.js';
import { unreadable } from '../../common/text-file.js';
import { type Config, configFromOptions, loadConfig } from '../../config/load.js';
import { loadAvroSchema } from '../../formats/avro/schema.js';
import { parseTableName } from '../../hbase/table-name.js';
import { topicName } from '../../kafka/settings.js';
import { Resources } from '../../config/resources.js';
import { newestMessages } from '../sample.js';
import { chosenKey, type Draft, fieldsOf, guessKey } from './draft.js';
import { draftFromMessages } from './from-messages.js';
import { type Connections, nameOf, render } from './render.js';

export interface InitOptions extends Connections {
  /** Written if it is missing. If it exists, the new file includes it. */
  configFile: string;
  topic?: string;
  schemaFile?: string;
  key?: string[];
  table?: string;
  output?: string;
}

/** Writes a first configuration, and resolves to the names of the files written, that one first. */
export async function init(options: InitOptions, log: Logger, signal?: AbortSignal): Promise<string[]> {
  const { configFile, schemaFile: avroFile, table } = options;
  const topic = options.topic ?? (avroFile && basename(avroFile, extname(avroFile)));
  if (!topic) throw new ConfigError('name a topic, or give an Avro file with --schema-file');
  const fault = topicName.safeParse(topic).error?.issues[0];
  if (fault) throw new ConfigError(`${JSON.stringify(topic)} cannot be the topic: ${fault.message}`);
  if (table !== undefined) parseTableName(table);

  const extending = existsSync(configFile);
  const output = options.output ?? (extending ? join(dirname(configFile), `${topic}.yaml`) : configFile);
  if (existsSync(output)) throw new ConfigError(`${output} exists already; name another file with --output`);
  const existing = extending ? await loadConfig(configFile) : undefined;
  if (existing && [existing.tables, existing.sinks].some((named) => Object.hasOwn(named, nameOf(topic)))) {
    throw new ConfigError(`${configFile} already has a mapping or a sink named "${nameOf(topic)}"`);
  }
  const { config, connections } = chooseServers(options, existing);

  const fromOutput = (path: string): string => relative(dirname(output), path);
  const written = [output];
  let draft: Draft;
  if (avroFile) {
    const file = await schemaFileOf(avroFile, join(dirname(output), `${topic}.avsc`));
    if (file !== avroFile) written.push(file);
    const { shape } = loadAvroSchema(file);
    const fields = fieldsOf(shape);
    const key = options.key ? chosenKey(options.key, fields) : guessKey(fields);
    const schemaFile = fromOutput(file);
    const value = { format: 'avro', schemaFile: options.schemaRegistry ? undefined : schemaFile } as const;
    draft = { topic, schemaFile: shape.kind === 'record' ? schemaFile : undefined, fields, key, value };
  } else draft = await draftFromTopic(topic, config, options.key, log, signal);

  const jsonSchema = packaged('config/kafka-hbase.schema.json');
  const schemaPath = fromOutput(jsonSchema).startsWith('..') ? jsonSchema : fromOutput(jsonSchema);
  const include = existing && fromOutput(configFile);
  create(output, render(draft, { schemaPath, include, connections, table }));
  return written;
}

/** The servers to use, and those of them that the new file must name because the existing one does not. */
function chooseServers(
  options: InitOptions,
  existing?: Config,
): { config: Config; connections: Connections } {
  const { brokers = 'localhost:9092', zookeeper = 'localhost:2181/hbase', schemaRegistry: url } = options;
  const given = configFromOptions({
    kafka: { brokers },
    hbase: { zookeeper },
    schemaRegistry: url === undefined ? undefined : { url },
  });
  const { kafka, hbase, schemaRegistry } = existing ?? {};
  const refuseOther = (flag: string, ours: string, theirs = ''): void => {
    if (ours.replaceAll(' ', '') === theirs.replaceAll(' ', '')) return;
    throw new ConfigError(
      `${flag} differs from what ${options.configFile} has; leave it out, or start a separate file with -c FILE`,
    );
  };
  if (kafka && options.brokers) refuseOther('--brokers', brokers, kafka.brokers.join());
  if (hbase && options.zookeeper) refuseOther('--zookeeper', zookeeper, hbase.zookeeper);
  if (schemaRegistry && url) refuseOther('--schema-registry', url, schemaRegistry.url);
  return {
    config: { ...given, kafka: kafka ?? given.kafka, schemaRegistry: schemaRegistry ?? given.schemaRegistry },
    connections: {
      brokers: kafka ? undefined : brokers,
      zookeeper: hbase ? undefined : zookeeper,
      schemaRegistry: schemaRegistry ? undefined : url,
    },
  };
}

async function draftFromTopic(
  topic: string,
  config: Config,
  keyFields: string[] | undefined,
  log: Logger,
  signal?: AbortSignal,
): Promise<Draft> {
  const resources = new Resources(() => Promise.resolve(config), log);
  try {
    const kafka = await resources.kafka();
    const messages = await newestMessages(kafka, await kafka.partitions([topic], { signal }), { signal });
    return await draftFromMessages(topic, messages, {
      registry: await resources.registry(),
      keyFields,
      signal,
    });
  } finally {
    await resources.close();
  }
}

/** A schema file as it is, or the schema of a container file, written to `extracted`. */
async function schemaFileOf(path: string, extracted: string): Promise<string> {
  const { default: avro } = await import('avsc');
  let header: { meta: Record<string, Buffer> } | null;
  try {
    header = avro.extractFileHeader(path, { decode: false }) as typeof header;
  } catch (error) {
    throw unreadable(path, error);
  }
  if (!header) return path;
  create(extracted, `${header.meta['avro.schema']?.toString()}\n`);
  return extracted;
}

function create(path: string, text: string): void {
  try {
    if (!existsSync(path) || readFileSync(path, 'utf8') !== text) writeFileSync(path, text, { flag: 'wx' });
  } catch (error) {
    throw new ConfigError(`cannot write ${path}: ${messageOf(error)}`, { cause: error });
  }
}
