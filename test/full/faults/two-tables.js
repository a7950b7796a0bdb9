// A user's program that writes one topic to two tables. It is started as `node two-tables.js run -c FILE`.
import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { commitOffsets, connect, connectKafka, deadLetters, decode, fromKafka, toTable } from 'kafka-hbase';
import { pino } from 'pino';
import { lastValueFrom } from 'rxjs';
import { parse } from 'yaml';

const path = process.argv.at(-1);
const { input, value, deadLetterTopic, outputs, ...servers } = parse(readFileSync(path, 'utf8'));
process.chdir(dirname(path));
const log = pino(process.stderr);
const stop = new AbortController();
process.once('SIGTERM', () => stop.abort());

const hbase = connect(servers.hbase, { log });
const kafka = await connectKafka(servers.kafka, { log });
const [first, second] = await Promise.all(
  outputs.map(async ({ name, mapping, rules }) => toTable(await hbase.table(name, mapping), rules)),
);
const pipeline = fromKafka(kafka, { ...input, drain: stop.signal }).pipe(
  decode({ value }),
  first,
  second,
  deadLetters(kafka, { deadLetterTopic }),
  commitOffsets(),
);
await lastValueFrom(pipeline, { defaultValue: undefined });
await kafka.close();
await hbase.close();
