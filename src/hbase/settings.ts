import { z } from 'zod';
import { parseAddress, parseAddresses } from '../common/address.js';
import { byteSize, duration, filePath } from '../common/settings.js';
import { kerberosSettings, tlsSettings } from '../security/settings.js';
import { parseQuorum } from './address.js';

export const DEFAULT_MASTER_PORT = 16_000;

/** Weakest first. `default` is whatever the table is set to. */
export const DURABILITIES = ['default', 'skip', 'async', 'sync', 'fsync'] as const;

export type Durability = (typeof DURABILITIES)[number];

const nodes = z.string().refine((text) => parseAddresses(text, DEFAULT_MASTER_PORT) !== undefined, {
  error: 'expected host:port, such as localhost:16000',
});

const address = z
  .string()
  .refine((text) => parseAddress(text, 1) !== undefined, { error: 'expected host or host:port' });

const timeout = duration.refine((ms) => ms >= 100 && ms < 2 ** 31, { error: 'expected 100ms to 24d' });

export const hbaseSettings = z
  .strictObject({
    zookeeper: z
      .string()
      .refine((text) => parseQuorum(text) !== undefined, {
        error: 'expected hosts, a port and the parent znode, such as zk1,zk2:2181/hbase',
      })
      .optional()
      .describe("The ZooKeeper quorum and HBase's parent znode, such as `zk1,zk2:2181/hbase`."),
    bootstrap: z
      .union([z.array(nodes).min(1), nodes.transform((text) => [text])], {
        error: 'expected a list of host:port, such as [localhost:16000]',
      })
      .optional()
      .describe(
        'Instead of `zookeeper`: masters (from HBase 2.3) or any servers (from 2.5), as `host:port`.',
      ),
    siteXml: filePath
      .optional()
      .describe("The cluster's `hbase-site.xml`. It supplies whatever is not set here."),
    user: z
      .string()
      .min(1)
      .optional()
      .describe(
        "The user name for a cluster without Kerberos. Default: `HADOOP_USER_NAME`, else the system's user.",
      ),
    connectTimeout: timeout
      .prefault('5s')
      .describe('A server that does not accept a connection within this counts as down.'),
    requestTimeout: timeout
      .prefault('30s')
      .describe('A request that is not answered within this is sent again on a new connection.'),
    maxRequestsPerServer: z
      .int()
      .min(1)
      .max(256)
      .default(4)
      .describe(
        'How many batches of writes or gets each region server is given at a time. Tables divide them equally. Each can always send one, so a stuck table holds up no other.',
      ),
    maxRequestSize: byteSize
      .refine((bytes) => bytes >= 1024 && bytes <= 2 ** 27, { error: 'expected 1KiB to 128MiB' })
      .prefault('4MiB')
      .describe('The most bytes in one such batch. A larger row goes alone.'),
    addressMap: z
      .record(address, address)
      .optional()
      .describe(
        'Where to connect for an address that the cluster advertises, as through a tunnel: `{ "rs1:16020": "localhost:26020" }`, or host to host.',
      ),
    tls: tlsSettings.optional(),
    kerberos: kerberosSettings.optional(),
  })
  .refine((hbase) => (hbase.zookeeper ?? hbase.bootstrap ?? hbase.siteXml) !== undefined, {
    error: 'give `zookeeper`, `bootstrap` or `siteXml`',
  })
  .refine((hbase) => hbase.zookeeper === undefined || hbase.bootstrap === undefined, {
    error: 'give `zookeeper` or `bootstrap`, not both',
    path: ['bootstrap'],
  })
  .describe('The HBase cluster. It needs `zookeeper`, `bootstrap` or `siteXml`.');

export type HBaseSettings = z.output<typeof hbaseSettings>;
export type HBaseOptions = z.input<typeof hbaseSettings>;
