import { type Sample, Spelling } from '../values/spelling/spelling.js';
import type { ReadContext } from './types.js';

/** How one file spells its values. Its errors name the flags of `load`. */
export function fileSpelling(
  { options, notice }: ReadContext,
  samples: Sample[],
  delimiter?: string,
): Spelling {
  const setting = (name: string, value?: string): string =>
    `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}${value === undefined ? '' : ` ${value}`}`;
  return new Spelling({ options, notice, delimiter, setting }, samples);
}
