import { AsyncLocalStorage } from 'node:async_hooks';
import { access } from 'node:fs/promises';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ConfigError, messageOf } from '../common/errors.js';
import { unreadable } from '../common/text-file.js';
import type { Callback, Callbacks } from '../pipeline/callbacks.js';
import type { Origin } from '../pipeline/records.js';
import type { ValueRecord } from '../values/value.js';

type Basics = 'topic' | 'partition' | 'offset' | 'timestamp' | 'headers' | 'key';

/** A transform always gets a whole `Origin`. This type asks for less, so that a test can write one by hand. */
export type TransformContext = Pick<Origin, Basics> & Partial<Omit<Origin, Basics>>;

type Records = object | readonly object[] | null | undefined;

/** Must give the same records for the same message every time, since replays and `verify` call it again. */
export type Transform<Input = ValueRecord, Context = TransformContext> = (
  record: Input,
  context: Context,
) => Records | Promise<Records>;

/** What the module that `transform` names exports. */
export interface TransformModule<Input = ValueRecord, Context = TransformContext> {
  default: Transform<Input, Context>;
  /** For a delete: gives records that hold the key fields of the rows to clear. */
  tombstone?: Transform<null, Context>;
}

export async function loadTransform(path: string): Promise<Callbacks> {
  await access(path).catch((error: unknown) => Promise.reject(unreadable(path, error)));
  let module: TransformModule;
  try {
    module = (await import(pathToFileURL(resolve(path)).href)) as TransformModule;
  } catch (error) {
    throw new ConfigError(`cannot load the transform ${path}: ${messageOf(error)}`, { cause: error });
  }
  return transformOf(module, path);
}

/** Checks what comes from plain JavaScript. `origin` begins the error's message. */
export function transformOf(module: TransformModule<never, never>, origin: string): Callbacks {
  const { default: record, tombstone } = { ...module };
  if (typeof record === 'function' && ['function', 'undefined'].includes(typeof tombstone)) {
    return { name: 'the transform', record, tombstone, keepsDeletes: true } as Callbacks;
  }
  throw new ConfigError(
    `${origin}: the default export, and \`tombstone\` if there is one, must be functions`,
  );
}

/** Follows the promises and timers that a transform starts, back to its pipeline. */
const owners = new AsyncLocalStorage<(error: unknown) => void>();

/** The same callbacks, whose errors go to `onStray` if nothing awaits them. */
export function traced(callbacks: Callbacks, onStray: (error: unknown) => void): Callbacks {
  const trace =
    (callback: Callback): Callback =>
    (record, origin) =>
      owners.run(onStray, callback, record, origin);
  return {
    ...callbacks,
    record: trace(callbacks.record),
    tombstone: callbacks.tombstone && trace(callbacks.tombstone),
  };
}

/** For the process's handlers of last resort. Says whether the error came from a transform, whose pipeline now has it. */
export function blameTransform(error: unknown): boolean {
  const onStray = owners.getStore();
  if (onStray) owners.exit(onStray, error);
  return onStray !== undefined;
}
