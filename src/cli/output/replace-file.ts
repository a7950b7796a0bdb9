import { chmod, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { ConfigError, messageOf } from '../../common/errors.js';

/** If `write` fails or is interrupted, the file stays as it was. It keeps its permissions, and a link to it stays one. */
export async function replaceFile(file: string, write: (path: string) => Promise<void>): Promise<void> {
  const existing = await stat(file).catch(() => undefined);
  if (existing?.isDirectory()) throw new ConfigError(`cannot write ${file}: it is a directory`);
  // A pipe or a device cannot be replaced.
  if (existing && !existing.isFile()) return write(resolve(file));
  const target = existing ? await realpath(file) : resolve(file);
  const partial = join(dirname(target), `.${basename(target)}.${process.pid}.partial`);
  await writeFile(partial, '', { mode: existing ? 0o600 : 0o666 }).catch((cause: unknown) => {
    throw new ConfigError(`cannot write ${file}: ${messageOf(cause).split(',')[0]}`, { cause });
  });
  try {
    await write(partial);
    if (existing) await chmod(partial, existing.mode);
    await rename(partial, target);
  } finally {
    await rm(partial, { force: true });
  }
}
