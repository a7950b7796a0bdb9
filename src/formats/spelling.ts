import { Spelling } from '../values/spelling/spelling.js';
import { DEFAULT_DELIMITER } from './csv/decoder.js';
import type { FormatSettings } from './settings.js';

/** How a sink's messages spell their values. Give it to `Mapping.withSpelling`. `warn` gets each warning once. */
export function messageSpelling(value: FormatSettings, warn?: (message: string) => void): Spelling {
  const delimiter = value.format === 'csv' ? (value.delimiter ?? DEFAULT_DELIMITER) : undefined;
  const warned = new Set<string>();
  return new Spelling({
    options: value,
    delimiter,
    plainNumbers: delimiter === undefined,
    setting: (name, given) =>
      `value.${name}${given === undefined ? '' : `: ${name === 'nullText' ? `[${given}]` : given}`}`,
    notice(message) {
      if (!warned.has(message)) warn?.(message);
      warned.add(message);
    },
  });
}
