import { ConfigError } from '../../common/errors.js';
import { readAndGuess } from '../../common/text-file.js';
import { type Definition, within } from '../definition.js';

/** Reads a catalog or a script. A wrong guess at its code page harms no comment, but would change a column. */
export function readDefinitionFile(path: string, parse: (text: string) => Definition): Definition {
  const { text, guessed } = readAndGuess(path);
  return within(path, () => {
    const definition = parse(text);
    const unsure = guessed && namesIn(definition).find((name) => /\P{ASCII}/u.test(name));
    if (unsure) throw new ConfigError(`it is not Unicode, so "${unsure}" may be misread; save it as UTF-8`);
    return definition;
  });
}

function namesIn({ table = '', key, columns }: Definition): string[] {
  const cells = [...columns].flatMap(([field, { column = '' }]) => [field, column]);
  return [table, ...key.fields.map(({ field }) => field), ...cells];
}
