import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { ConfigError, DataError, messageOf } from '../../common/errors.js';
import { parseType, TYPES, type ValueType } from '../../values/types.js';
import type { Codec, UserCoder } from './codec.js';
import { codecOf, wrongWidth } from './wire.js';

/** The exports of an ES or CommonJS module that have `encode` and `decode`. */
export function loadUserCoders(path: string): Map<string, UserCoder> {
  let exported: Record<string, Partial<UserCoder> | undefined>;
  try {
    exported = createRequire(import.meta.url)(resolve(path)) as typeof exported;
  } catch (error) {
    throw new ConfigError(`cannot load the coders ${path}: ${messageOf(error).split('\n')[0]}`, {
      cause: error,
    });
  }
  const coders = Object.entries(exported).filter(
    ([, coder]) => typeof coder?.encode === 'function' && typeof coder.decode === 'function',
  );
  if (coders.length === 0) throw new ConfigError(`${path} exports no object with \`encode\` and \`decode\``);
  return new Map(coders as [string, UserCoder][]);
}

export function userCodec(name: string, user: UserCoder, declared: ValueType | undefined): Codec {
  const type = declared ?? (user.type === undefined ? TYPES.json : parseType(user.type));
  const { width } = user;
  const guarded = <T>(call: () => T): T => {
    try {
      return call();
    } catch (error) {
      throw new DataError('value', `the coder ${name} threw: ${messageOf(error)}`, { cause: error });
    }
  };
  return codecOf(name, type, {
    width,
    order: user.sorted ? 'sorted' : 'none',
    write(value) {
      const bytes = guarded(() => user.encode(value));
      if (!(bytes instanceof Uint8Array)) throw new DataError('value', `the coder ${name} returned no bytes`);
      if (width !== undefined && bytes.length !== width) throw wrongWidth(bytes.length, width, type, name);
      // A copy, since the coder may use one buffer for every value.
      return Buffer.from(bytes);
    },
    read: (bytes, start, end) => guarded(() => user.decode(Buffer.from(bytes.subarray(start, end)))) ?? null,
  });
}
