import { SqlMistake } from '../errors.js';

/** Names match in any case, quoted or not. The exact spelling wins, since a schema may have both `id` and `ID`. */
export function findName(given: string, names: readonly string[]): string | undefined {
  if (names.includes(given)) return given;
  const [found, other] = names.filter((name) => sameName(name, given));
  if (other !== undefined) throw new SqlMistake(`"${given}" could be "${found}" or "${other}"`);
  return found;
}

export function sameName(a: string, b: string): boolean {
  return a.toLowerCase() === b.toLowerCase();
}
