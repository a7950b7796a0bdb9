import { BYTE_FUNCTIONS } from './bytes.js';
import type { SqlFunction } from './definition.js';
import { JSON_FUNCTIONS } from './json.js';
import { LIST_FUNCTIONS } from './lists.js';
import { CHOICE_FUNCTIONS, NUMBER_FUNCTIONS } from './numbers.js';
import { PATTERN_FUNCTIONS } from './patterns.js';
import { TEXT_FUNCTIONS } from './text.js';
import { TIME_FUNCTIONS } from './times.js';

/** By their headings in the manual. */
export const FUNCTION_GROUPS: Readonly<Record<string, readonly SqlFunction[]>> = {
  Text: TEXT_FUNCTIONS,
  'Regular expressions': PATTERN_FUNCTIONS,
  Numbers: NUMBER_FUNCTIONS,
  'Nulls and choices': CHOICE_FUNCTIONS,
  'Dates and times': TIME_FUNCTIONS,
  JSON: JSON_FUNCTIONS,
  'Lists and maps': LIST_FUNCTIONS,
  'Bytes and hashes': BYTE_FUNCTIONS,
};

export function nameOf({ usage }: SqlFunction): string {
  return usage.slice(0, usage.indexOf('('));
}

/** By name and by alias. */
export const FUNCTIONS: ReadonlyMap<string, SqlFunction> = new Map(
  Object.values(FUNCTION_GROUPS)
    .flat()
    .flatMap((each) => [nameOf(each), ...(each.aliases ?? [])].map((name) => [name, each] as const)),
);
