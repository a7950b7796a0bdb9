import { execFile } from 'node:child_process';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { cached } from '../../src/local/cache.js';
import { compileAgainst, javaClients } from '../../src/local/java-clients.js';
import { findJdk } from '../../src/local/toolchain.js';

/**
 * The attributes of a table on which a coprocessor holds every write while the file `holdWhileExists` does,
 * and spends `filteredRowMs` on each row that a filter drops.
 */
export async function slowTable(settings: { holdWhileExists?: string; filteredRowMs?: number }) {
  const source = join(import.meta.dirname, 'java/SlowTable.java');
  const [classes] = (await compileAgainst(await javaClients(), [source])).split(delimiter);
  // In the cache, since a region server aborts if the jar is gone when it next opens one of the table's regions.
  const folder = await cached('slow-table', classes, async (directory) => {
    await promisify(execFile)(join(findJdk(), 'bin/jar'), [
      'cf',
      join(directory, 'slow.jar'),
      '-C',
      classes,
      '.',
    ]);
  });
  const pairs = Object.entries(settings).map((pair) => pair.join('='));
  return { coprocessor$1: `${pathToFileURL(join(folder, 'slow.jar'))}|SlowTable|1001|${pairs.join()}` };
}
