import { z } from 'zod';
import { byteSize, duration } from '../common/settings.js';
import { registrySettings } from '../formats/settings.js';
import { hbaseSettings } from '../hbase/settings.js';
import { kafkaSettings } from '../kafka/settings.js';
import { mappingSettings } from '../mapping/settings.js';
import { sinkSettings } from '../sink/settings.js';
import { sourceSettings } from '../source/settings.js';

const httpSettings = z
  .strictObject({
    host: z
      .string()
      .min(1)
      .default('127.0.0.1')
      .describe('The address to listen on. Use `0.0.0.0` in a container. Nothing here asks for a password.'),
    port: z
      .int()
      .min(0)
      .max(65_535)
      .default(9464)
      .describe('The port. With 0, a free one is chosen and logged.'),
  })
  .describe('Serves `/metrics`, `/healthz`, `/readyz` and the status page. Without it nothing listens.');

export type HttpSettings = z.output<typeof httpSettings>;

function named<Entry extends z.ZodType>(entry: Entry): z.ZodDefault<z.ZodRecord<z.ZodString, Entry>> {
  return z.record(z.string().min(1), entry).default({});
}

export const configSchema = z.strictObject({
  include: z
    .array(z.string().min(1))
    .optional()
    .describe('More files to read, as paths or glob patterns relative to this one.'),
  kafka: kafkaSettings.optional(),
  hbase: hbaseSettings.optional(),
  schemaRegistry: registrySettings.optional(),
  http: httpSettings.optional(),
  tables: named(mappingSettings).describe('Mappings between records and rows, by name.'),
  sinks: named(sinkSettings).describe('Pipelines from Kafka to HBase, by name.'),
  sources: named(sourceSettings).describe('Pipelines from HBase to Kafka, by name.'),
  maxTotalQueueSize: byteSize
    .refine((bytes) => bytes >= 2 ** 20, 'must be at least 1MiB')
    .prefault('128MiB')
    .describe(
      'Memory for the queues of all pipelines together. Beyond it, each goes on with one batch at a time.',
    ),
  drainTimeout: duration
    .prefault('20s')
    .refine((ms) => ms <= 86_400_000, 'must be at most 1d')
    .describe('How long `run` may take to finish its writes after SIGTERM. Past it, `run` exits 1.'),
});

export type Settings = z.output<typeof configSchema>;
