import type { NullPolicy } from '../../common/settings.js';
import type { FileOptions } from '../../files/types.js';

export interface LoadOptions extends FileOptions {
  nulls: NullPolicy;
  rejects?: string;
  dryRun?: boolean;
  create?: boolean;
  regions?: number;
  key?: string;
  family?: string;
  maxCellSize?: number;
  bulk?: boolean;
  stagingDir?: string;
  stagingDirOnServers?: string;
  stagingTlsCa?: string;
  sortMemory?: number;
  spillDir?: string;
  filesPerRegion?: number;
}
