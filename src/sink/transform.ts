import { access } from 'node:fs/promises';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ConfigError, DataError, messageOf, OutageError, SetupError } from '../common/errors.js';
import { unreadable } from '../common/text-file.js';
import type { Header } from '../kafka/types.js';
import { isRecord, type Value, type ValueRecord } from '../values/value.js';

export interface TransformContext {
  topic: string;
  partition: number;
  offset: number;
  timestamp: number;
  headers: readonly Header[];
  /** Decoded on first use. */
  readonly key: Value;
}

type Records = object | readonly object[] | null | undefined;

/** Must give the same records for the same message every time, since replays and `verify` call it again. */
export type Transform<Input = ValueRecord> = (
  record: Input,
  context: TransformContext,
) => Records | Promise<Records>;

/** What the module that `transform` names exports. */
export interface TransformModule {
  default: Transform;
  /** For a tombstone, which has no record: gives records that hold the key fields of the rows to clear. */
  tombstone?: Transform<null>;
}

export interface Transforms {
  record?: Transform;
  tombstone?: Transform<null>;
}

export async function loadTransforms(path: string): Promise<Transforms> {
  await access(path).catch((error: unknown) => Promise.reject(unreadable(path, error)));
  let module: TransformModule;
  try {
    module = (await import(pathToFileURL(resolve(path)).href)) as TransformModule;
  } catch (error) {
    throw new ConfigError(`cannot load the transform ${path}: ${messageOf(error)}`, { cause: error });
  }
  return transformsOf(module, path);
}

/** Checks what comes from plain JavaScript. `origin` begins the error's message. */
export function transformsOf(module: TransformModule, origin: string): Transforms {
  const { default: record, tombstone } = { ...module };
  if (typeof record === 'function' && ['function', 'undefined'].includes(typeof tombstone)) {
    return { record, tombstone };
  }
  throw new ConfigError(
    `${origin}: the default export, and \`tombstone\` if there is one, must be functions`,
  );
}

/** Whatever a transform throws makes its record bad, but for an outage. */
export async function applyTransform<Input>(
  transform: Transform<Input>,
  record: Input,
  context: TransformContext,
): Promise<ValueRecord[]> {
  let result: Records;
  try {
    result = await transform(record, context);
  } catch (error) {
    throw classify(error);
  }
  const records: unknown[] = result == null ? [] : Array.isArray(result) ? result : [result];
  if (records.every(isRecord)) return records;
  throw new DataError('transform', 'the transform must return a plain object, an array of them, or null');
}

/** By `code`, since a transform may have its own copy of this package, or none. */
function classify(error: unknown): Error {
  if (error instanceof DataError) return error;
  const [message, options] = [`the transform threw: ${messageOf(error)}`, { cause: error }];
  const code = (error as { code?: unknown } | null | undefined)?.code;
  if (code === 'OUTAGE') return new OutageError(message, options);
  return code === 'SETUP' ? new SetupError(message, options) : new DataError('transform', message, options);
}
