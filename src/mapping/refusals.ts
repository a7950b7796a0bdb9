import { DataError } from '../common/errors.js';

/** Undefined for a value that the mapping would refuse to store. */
export function unlessRefused<T>(encode: () => T): T | undefined {
  try {
    return encode();
  } catch (error) {
    if (error instanceof DataError) return undefined;
    throw error;
  }
}
