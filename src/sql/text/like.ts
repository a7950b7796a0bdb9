import { badValue } from '../errors.js';
import { lower } from './characters.js';

const ANY_RUN = -1;
const ANY_ONE = -2;

/** A LIKE pattern. It is not made a regular expression, which a few `%` can keep busy for hours. */
export class LikePattern {
  /** Code points, and the two wildcards. */
  private readonly steps: number[] = [];
  /** The text between the `%`s, unless the pattern has a `_`. */
  private readonly pieces: string[] | undefined;

  /** Throws a `DataError` for a pattern that is malformed. */
  constructor(
    readonly pattern: string,
    escape: string | undefined,
    readonly ignoreCase: boolean,
  ) {
    if (escape !== undefined && [...escape].length > 1) throw badValue('ESCAPE takes one character');
    const characters = [...pattern];
    const pieces = [''];
    for (let i = 0; i < characters.length; i++) {
      const escaped = characters[i] === escape;
      const character = characters[escaped ? ++i : i];
      if (character === undefined) throw badValue(`the pattern '${pattern}' ends in its escape character`);
      if (!escaped && character === '%') {
        this.steps.push(ANY_RUN);
        pieces.push('');
      } else if (!escaped && character === '_') {
        this.steps.push(ANY_ONE);
      } else {
        const folded = ignoreCase ? lower(character) : character;
        this.steps.push(folded.codePointAt(0)!);
        pieces[pieces.length - 1] += folded;
      }
    }
    this.pieces = this.steps.includes(ANY_ONE) ? undefined : pieces;
  }

  /** What every match begins with, and what follows that in the pattern. */
  split(): { prefix: string; rest: 'nothing' | 'anything' | 'pattern' } {
    const { steps } = this;
    if (this.ignoreCase) return { prefix: '', rest: 'pattern' };
    const end = steps.findIndex((step) => step < 0);
    const prefix = (end < 0 ? steps : steps.slice(0, end)).map((code) => String.fromCodePoint(code)).join('');
    if (end < 0) return { prefix, rest: 'nothing' };
    return { prefix, rest: steps.slice(end).every((step) => step === ANY_RUN) ? 'anything' : 'pattern' };
  }

  matches(given: string): boolean {
    const text = this.ignoreCase ? lower(given) : given;
    return this.pieces ? hasPieces(text, this.pieces) : followsSteps(text, this.steps);
  }
}

function hasPieces(text: string, pieces: readonly string[]): boolean {
  const first = pieces[0]!;
  if (pieces.length === 1) return text === first;
  if (first !== '' && !text.startsWith(first)) return false;
  let at = first.length;
  for (let i = 1; i < pieces.length - 1; i++) {
    const found = text.indexOf(pieces[i]!, at);
    if (found < 0) return false;
    at = found + pieces[i]!.length;
  }
  const last = pieces[pieces.length - 1]!;
  return last === '' || (text.length - last.length >= at && text.endsWith(last));
}

function followsSteps(text: string, steps: readonly number[]): boolean {
  let step = 0;
  // Only the latest % is ever tried again, each time with one more character.
  let retryStep = -1;
  let retryAt = 0;
  for (let at = 0; at < text.length;) {
    const code = text.codePointAt(at)!;
    if (steps[step] === ANY_RUN) {
      retryStep = ++step;
      retryAt = at;
    } else if (steps[step] === ANY_ONE || steps[step] === code) {
      step++;
      at += code > 0xffff ? 2 : 1;
    } else if (retryStep < 0) {
      return false;
    } else {
      step = retryStep;
      at = retryAt += text.codePointAt(retryAt)! > 0xffff ? 2 : 1;
    }
  }
  while (steps[step] === ANY_RUN) step++;
  return step === steps.length;
}
