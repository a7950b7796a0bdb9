import { z } from 'zod';
import { type Address, parseAddress } from '../common/address.js';
import { byteSize, duration, filePath, secret } from '../common/settings.js';
import { kerberosSettings, tlsSettings } from '../security/settings.js';

export const COMPRESSIONS = ['none', 'gzip', 'snappy', 'lz4', 'zstd'] as const;

export type Compression = (typeof COMPRESSIONS)[number];

export const topicName = z.string().regex(/^(?!\.\.?$)[\w.-]{1,249}$/, {
  error: 'a topic name has 1 to 249 letters, digits, ".", "_" or "-"',
});

const PROTOCOL = /^[A-Z_]+:\/\//;

/** As in Java's `bootstrap.servers`: between commas, and perhaps after `SSL://`. Empty if any part is wrong. */
export function parseBrokers(text: string): Address[] {
  const addresses = text.split(',').map((part) => parseAddress(part.trim().replace(PROTOCOL, ''), 9092));
  return addresses.every((address) => address !== undefined) ? addresses : [];
}

const broker = z
  .string()
  .refine((text) => parseBrokers(text).length > 0, { error: 'expected host:port, such as localhost:9092' });

/** Two of them are added for one timer, which holds less than 25 days. */
const timeout = duration.refine((ms) => ms >= 100 && ms <= 86_400_000, { error: 'expected 100ms to 1d' });

const saslSettings = z
  .strictObject({
    mechanism: z
      .enum(['plain', 'scram-sha-256', 'scram-sha-512', 'oauthbearer'])
      .describe('For GSSAPI, give `kerberos` instead of `sasl`.'),
    username: z.string().min(1).optional().describe('For `plain` and SCRAM.'),
    password: secret.optional().describe('For `plain` and SCRAM.'),
    token: secret.optional().describe('For `oauthbearer`: a bearer token.'),
    tokenFile: filePath
      .optional()
      .describe('For `oauthbearer`: a file that holds the token, read anew at each authentication.'),
  })
  .refine((sasl) => sasl.mechanism === 'oauthbearer' || sasl.username !== undefined, {
    error: 'this mechanism needs `username`',
  })
  .refine((sasl) => sasl.mechanism === 'oauthbearer' || sasl.password !== undefined, {
    error: 'this mechanism needs `password`',
  })
  .refine(
    (sasl) =>
      sasl.mechanism !== 'oauthbearer' || (sasl.token === undefined) !== (sasl.tokenFile === undefined),
    { error: '`oauthbearer` needs either `token` or `tokenFile`' },
  )
  .describe('Authenticate with a password or a token.');

export const kafkaSettings = z
  .strictObject({
    brokers: z
      .union([z.array(broker).min(1), broker.transform((text) => [text])], {
        error: 'expected a list of host:port, such as [localhost:9092]',
      })
      .describe('Any brokers of the cluster, as `host:port`. The others are found through them.'),
    clientId: z
      .string()
      .min(1)
      .default('kafka-hbase')
      .describe("Kafka's `client.id`, for brokers' logs and quotas."),
    isolation: z
      .enum(['read_committed', 'read_uncommitted'])
      .default('read_committed')
      .describe('With `read_committed`, sinks do not see the records of open and aborted transactions.'),
    compression: z
      .enum(COMPRESSIONS)
      .default('none')
      .describe("For sources' messages and for dead letters. Sinks read every codec."),
    sessionTimeout: timeout
      .prefault('10s')
      .describe('An instance that is silent for this long loses its partitions to the others.'),
    rebalanceTimeout: timeout
      .prefault('60s')
      .describe('How long a group waits for an instance to finish its work and join again.'),
    requestTimeout: timeout
      .prefault('15s')
      .describe('A broker that does not answer within this is tried again on a new connection.'),
    topicCheckInterval: timeout
      .prefault('5s')
      .describe('How often a group looks for added partitions, and for new topics that match a pattern.'),
    maxBatchSize: byteSize
      .refine((bytes) => bytes >= 2 ** 10 && bytes <= 2 ** 30, { error: 'expected 1KiB to 1GiB' })
      .prefault('64MiB')
      .describe('The largest record batch that is read or written, counted uncompressed.'),
    tls: tlsSettings.optional(),
    sasl: saslSettings.optional(),
    kerberos: kerberosSettings.optional(),
  })
  .refine((kafka) => kafka.sasl === undefined || kafka.kerberos === undefined, {
    error: 'give `sasl` or `kerberos`, not both',
    path: ['kerberos'],
  })
  .refine(
    ({ kerberos, tls }) =>
      tls !== undefined || (kerberos?.protection ?? 'authentication') === 'authentication',
    {
      error: "Kafka's Kerberos neither signs nor encrypts; set `tls`, or remove `protection`",
      path: ['kerberos', 'protection'],
    },
  )
  .describe('The Kafka cluster. Only commands that need it connect to it.');

export type KafkaSettings = z.output<typeof kafkaSettings>;
export type KafkaOptions = z.input<typeof kafkaSettings>;
