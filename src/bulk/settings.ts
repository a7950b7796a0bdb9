import { z } from 'zod';
import { byteSize, filePath } from '../common/settings.js';
import { tlsSettings } from '../security/settings.js';

/** HBase's own loader refuses more, since every read of the region has to look into each. */
export const MAX_FILES_PER_REGION = 32;

/** The keys of a bulk load, to be spread into the settings of whatever runs one. */
export const bulkShape = {
  stagingDir: z
    .string()
    .min(1)
    .describe(
      'With `writes: bulk`, where HFiles wait for the region servers: `webhdfs://namenode:9870/path` (`swebhdfs://` for TLS), ' +
        'or `file:///path` when they see the same files as this process. Created if missing.',
    ),
  stagingDirOnServers: z
    .string()
    .min(1)
    .optional()
    .describe(
      '`stagingDir` as the region servers name it, such as `file:///mnt/shared` or `hdfs://other/path`. ' +
        "Default: the same path, and for WebHDFS on HBase's own file system.",
    ),
  stagingTls: tlsSettings
    .optional()
    .describe('For a `stagingDir` on `swebhdfs://`: a private CA, or a client certificate.'),
  sortMemory: byteSize
    .refine((bytes) => bytes >= 2 ** 20 && bytes <= 2 ** 30, { error: 'expected 1MiB to 1GiB' })
    .prefault('64MiB')
    .describe(
      'With `writes: bulk`, the memory for sorting rows, from 1MiB to 1GiB. The rest spills to `spillDir`. `verify` and `dlq replay` use both too.',
    ),
  spillDir: filePath
    .optional()
    .describe(
      "With `writes: bulk`, a local directory for temporary files. It should be a disk: a `tmpfs` is memory. Default: the system's.",
    ),
  filesPerRegion: z
    .int()
    .min(1)
    .max(MAX_FILES_PER_REGION)
    .default(1)
    .describe(
      'With `writes: bulk`, the number of HFiles for each region and family. At most 32, the limit of the loader in HBase.',
    ),
};

export const bulkSettings = z.strictObject(bulkShape);

export type BulkSettings = z.output<typeof bulkSettings>;
export type BulkOptions = z.input<typeof bulkSettings>;
