import { Spelling } from '../values/spelling/spelling.js';
import { DEFAULT_DELIMITER } from './csv/decoder.js';
import type { FormatSettings } from './settings.js';

/** How a sink's messages spell their values. Give it to `Mapping.withSpelling`. */
export function messageSpelling(
  value: FormatSettings,
  notice: (message: string) => void = () => undefined,
): Spelling {
  const delimiter = value.format === 'csv' ? (value.delimiter ?? DEFAULT_DELIMITER) : undefined;
  return new Spelling({
    options: value,
    delimiter,
    plainNumbers: delimiter === undefined,
    setting: (name, given) =>
      `value.${name}${given === undefined ? '' : `: ${name === 'nullText' ? `[${given}]` : given}`}`,
    notice,
  });
}
