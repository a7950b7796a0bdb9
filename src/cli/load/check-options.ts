import { type BulkSettings, bulkSettings } from '../../bulk/settings.js';
import { parseStagingDir } from '../../bulk/staging/location.js';
import { ConfigError } from '../../common/errors.js';
import { checkEncoding } from '../../files/encodings.js';
import { TimeZone } from '../../values/time-zone.js';
import { MAX_REGIONS } from '../../library/splits.js';
import type { LoadOptions } from '../../tools/load/options.js';

/** `--spill-dir` is not among them, since a pipe may be copied there. */
const ONLY_WITH_BULK = ['stagingDirOnServers', 'stagingTlsCa', 'sortMemory', 'filesPerRegion'] as const;

/** Refuses wrong flags before a file is read or a server is asked. */
export async function checkOptions(options: LoadOptions, paths: string[]): Promise<void> {
  if (paths.indexOf('-') !== paths.lastIndexOf('-'))
    throw new ConfigError('standard input can be read only once');
  if ((options.regions ?? 0) > MAX_REGIONS)
    throw new ConfigError(`--regions: expected at most ${MAX_REGIONS}`);
  if (options.encoding !== undefined) await checkEncoding(options.encoding);
  if (options.timeZone !== undefined) new TimeZone(options.timeZone);
}

/** None for a load by puts. */
export function bulkSettingsOf(options: LoadOptions): BulkSettings | undefined {
  const {
    bulk = false,
    stagingDir,
    stagingDirOnServers,
    stagingTlsCa: ca,
    sortMemory,
    spillDir,
    filesPerRegion,
  } = options;
  if (bulk !== (stagingDir !== undefined))
    throw new ConfigError(
      '--bulk and --staging-dir go together, as in --bulk --staging-dir webhdfs://namenode:9870/staging',
    );
  if (stagingDir === undefined) {
    const idle = ONLY_WITH_BULK.find((name) => options[name] !== undefined);
    if (idle) throw new ConfigError(`${flagOf(idle)} needs --bulk`);
    return undefined;
  }
  parseStagingDir(stagingDir);
  const { data, error } = bulkSettings.safeParse({
    stagingDir,
    stagingDirOnServers,
    stagingTls: ca === undefined ? undefined : { ca },
    sortMemory,
    spillDir,
    filesPerRegion,
  });
  if (!error) return data;
  const { path, message } = error.issues[0]!;
  throw new ConfigError(`${flagOf(String(path[0]))}: ${message}`);
}

function flagOf(setting: string): string {
  return `--${setting.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}
