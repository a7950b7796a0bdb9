import { checkRowKey } from '../row-batch.js';
import type { Dispatcher, DispatchOptions } from './dispatcher.js';
import type { Work } from './multi.js';

/** Runs one action for each key, and fails if any is refused. */
export async function runForKeys(
  dispatcher: Dispatcher,
  table: string,
  keys: readonly Buffer[],
  action: Pick<Work, 'kind' | 'byteLength' | 'encode' | 'aroundCall' | 'onResult'>,
  options: DispatchOptions,
): Promise<void> {
  const starts = [0];
  for (const key of keys) {
    checkRowKey(key);
    starts.push(starts.at(-1)! + key.length);
  }
  const work: Work = {
    ...action,
    bytes: Buffer.concat(keys),
    keyStart: (item) => starts[item]!,
    keyEnd: (item) => starts[item + 1]!,
    actionCount: () => 1,
  };
  const [refusal] = (await dispatcher.run(table, work, [...keys.keys()], options)).values();
  if (refusal) throw refusal;
}
