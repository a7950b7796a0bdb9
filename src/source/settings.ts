import { z } from 'zod';
import { parseAddress } from '../common/address.js';
import { byteSize, duration, filePath, secret } from '../common/settings.js';
import { outputFormatSettings } from '../formats/settings.js';
import { parseQuorum } from '../hbase/address.js';
import { isAllowEntry } from '../hbase/replication/allow-list.js';
import { topicName } from '../kafka/settings.js';
import { PROTECTIONS } from '../security/settings.js';

export const DEFAULT_INTERVAL_MS = 10_000;
export const DEFAULT_LAG_MS = 5_000;

const timer = duration.refine((ms) => ms < 2 ** 31, 'must be at most 24d');

const listenSettings = z
  .strictObject({
    host: z.string().min(1).default('localhost').describe('The address to listen on.'),
    port: z
      .int()
      .min(0)
      .max(65_535)
      .default(16_100)
      .describe('The port. With 0, a free one is chosen, and region servers are told of it.'),
    advertise: z
      .string()
      .refine((text) => parseAddress(text, 1) !== undefined, 'expected host or host:port')
      .optional()
      .describe(
        'Where region servers reach this instance, as `host` or `host:port`. Default: where it listens.',
      ),
    allow: z
      .array(
        z.string().refine(isAllowEntry, 'expected an IP address, a range such as 10.0.0.0/8, or a host name'),
      )
      .min(1)
      .optional()
      .describe(
        "The addresses, ranges and hosts that may send edits. Default: the cluster's region servers.",
      ),
    maxRequestSize: byteSize
      .refine((bytes) => bytes >= 2 ** 10 && bytes <= 2 ** 30, 'expected 1KiB to 1GiB')
      .prefault('256MiB')
      .describe(
        "The largest request that a region server may send. Match the servers' `hbase.ipc.max.request.size`.",
      ),
    tls: z
      .strictObject({
        cert: filePath.describe(
          'PEM file of a certificate for the advertised host, which region servers trust.',
        ),
        key: filePath.optional().describe('PEM file of its private key. Default: the `cert` file.'),
        ca: filePath
          .optional()
          .describe(
            'PEM file of CA certificates. With it, region servers must show a certificate that one has signed.',
          ),
        passphrase: secret.optional().describe('Unlocks an encrypted `key`.'),
      })
      .optional()
      .describe('Required when `hbase` uses TLS.'),
    kerberos: z
      .strictObject({
        principal: z
          .string()
          .regex(
            /^[^/@]+\/[^/@]+@[^@]+$/,
            'expected a service, host and realm, such as kafka-hbase/_HOST@EXAMPLE.COM',
          )
          .describe("The listener's own principal, in which `_HOST` stands for the advertised host."),
        keytab: filePath.describe('The keytab of `principal`.'),
        protection: z
          .enum(PROTECTIONS)
          .optional()
          .describe(
            'The protection that region servers are told to use, and the least to accept. Default: as for `hbase`.',
          ),
        allow: z
          .array(z.string().min(1))
          .min(1)
          .optional()
          .describe(
            "The principals that may send edits, with `_HOST` for any host. Default: the region servers'.",
          ),
      })
      .optional()
      .describe('Required when `hbase` uses Kerberos.'),
  })
  .refine(({ host, advertise }) => advertise !== undefined || !/^(0\.0\.0\.0|::)$/.test(host), {
    error: 'region servers cannot connect to this address; say where they can with `advertise`',
    path: ['host'],
  })
  .describe('For `changes`: where HBase ships its edits.');

const peerSettings = z
  .strictObject({
    create: z
      .boolean()
      .default(false)
      .describe('Add the peer, and turn replication on for the mapped families.'),
    shipToOtherPeers: z
      .boolean()
      .default(false)
      .describe('Turn replication on even though other peers would then be sent the table too.'),
    id: z
      .string()
      .regex(/^\w{1,200}$/, 'a peer id has only letters, digits and "_"')
      .optional()
      .describe("The peer's name in HBase. Default: `group`, with `_` in place of each `-` and `.`."),
    zookeeper: z
      .string()
      .refine(
        (text) => /\/\S/.test(text) && parseQuorum(text) !== undefined,
        'expected hosts, a port and a znode, such as zk1,zk2:2181/kafka-hbase/orders',
      )
      .optional()
      .describe(
        "Where listeners register, as region servers reach it. Default: `/kafka-hbase/<id>` in HBase's ZooKeeper.",
      ),
  })
  .describe('For `changes`: the replication peer that stands for this source in HBase.');

const sourceShape = z.strictObject({
  table: z.string().min(1).describe('The name of a mapping under `tables`.'),
  topic: topicName.describe('The topic to publish to. It is created if missing.'),
  partitions: z
    .int()
    .min(1)
    .max(10_000)
    .default(8)
    .describe('The number of partitions, if the topic has to be created.'),
  mode: z
    .enum(['snapshot', 'poll', 'changes'])
    .default('snapshot')
    .describe(
      '`snapshot` publishes the table once. After that, `poll` goes on with the rows that have newer cells, at intervals, and `changes` with every row that is written to, from the WAL.',
    ),
  value: outputFormatSettings.prefault({ format: 'json' }),
  select: z
    .array(z.string().min(1))
    .min(1)
    .optional()
    .describe('The fields to publish beside those of the key. Default: all.'),
  where: z.string().min(1).optional().describe('A SQL condition that rows must meet.'),
  deadLetterTopic: topicName
    .optional()
    .describe(
      'Takes rows that are unreadable or too large, and is created if missing. Without it such a row stops the source.',
    ),
  group: z
    .string()
    .regex(/^[\w.-]{1,200}$/, 'expected up to 200 letters, digits, ".", "_" or "-"')
    .optional()
    .describe(
      "The source's consumer group, and the prefix of its transactional ids and internal topics. Default: `kafka-hbase-source-<source name>`.",
    ),
  shards: z
    .int()
    .min(1)
    .max(64)
    .default(8)
    .describe(
      'The number of parts into which the work is divided, over all instances. It is fixed at the first start.',
    ),
  interval: timer
    .refine((ms) => ms >= 10, 'must be at least 10ms')
    .optional()
    .describe('For `poll`: the time between polls. Default: `10s`.'),
  lag: timer
    .optional()
    .describe(
      'For `poll`: a poll looks only for cells older than this, so that it misses none that arrives late or comes from a slow clock. Default: `5s`.',
    ),
  emit: z
    .enum(['rows', 'cells'])
    .default('rows')
    .describe(
      'For `changes`: `rows` publishes whole rows and tombstones, and `cells` the changed cells, in an envelope like that of Debezium.',
    ),
  listen: listenSettings.optional(),
  peer: peerSettings.optional(),
});

export const sourceSettings = sourceShape.superRefine((source, context) => {
  const refuse = (key: keyof typeof source, message: string): void =>
    context.addIssue({ code: 'custom', path: [key], message });
  for (const [key, mode] of [
    ['interval', 'poll'],
    ['lag', 'poll'],
    ['listen', 'changes'],
    ['peer', 'changes'],
  ] as const) {
    if (source[key] !== undefined && source.mode !== mode) refuse(key, `goes with \`mode: ${mode}\``);
  }
  if (source.deadLetterTopic === source.topic) refuse('deadLetterTopic', 'must differ from `topic`');
  if (source.emit === 'rows') return;
  if (source.mode !== 'changes') refuse('emit', '`cells` goes with `mode: changes`');
  if (source.value.format !== 'json') refuse('emit', '`cells` goes with `format: json`');
  if (source.where !== undefined) refuse('where', 'a condition needs whole rows; remove `emit: cells`');
});

export type SourceSettings = z.output<typeof sourceSettings>;
export type ListenSettings = z.output<typeof listenSettings>;
export type PeerSettings = z.output<typeof peerSettings>;

export function listenOf({ listen }: SourceSettings): ListenSettings {
  return listen ?? listenSettings.parse({});
}

export function peerOf({ peer }: SourceSettings): PeerSettings {
  return peer ?? peerSettings.parse({});
}

/** What a source keeps in Kafka and HBase. */
export interface SourceNames {
  group: string;
  positionsTopic: string;
  keysTopic: string;
  peerId: string;
}

export function namesOf(name: string, settings: SourceSettings): SourceNames {
  // Escaping keeps two names from becoming one.
  const escaped = name.replace(/[^\w-]/gu, (sign) => `.${Buffer.from(sign).toString('hex')}`);
  const { group = `kafka-hbase-source-${escaped}` } = settings;
  const peerId = settings.peer?.id ?? group.replace(/\W/g, '_');
  return { group, positionsTopic: `${group}.positions`, keysTopic: `${group}.keys`, peerId };
}

/** Whether changes go through the keys topic, to be read again as whole rows. */
export function followsKeys({ mode, emit }: SourceSettings): boolean {
  return mode === 'changes' && emit === 'rows';
}
