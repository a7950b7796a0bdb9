import type * as Re2 from 're2js';
import { DataError, messageOf } from '../../common/errors.js';
import { loadPackage } from '../../common/optional-package.js';
import { showValue } from '../../values/text.js';
import { badValue } from '../errors.js';

/** Text without special characters, perhaps anchored. */
const PLAIN = /^\^?(?:[^\\^$.|?*+()[\]{}]|\\[!-/:-@[-`{-~])*\$?$/;
const MAX_PLAIN_LENGTH = 1000;

/** How often, on average, the searches in one text may read each of its characters. */
export const MAX_PASSES = 100;
/** Below this length, even a search from every position to the end is quick. */
const SHORT_TEXT = 1000;

/** A regular expression in RE2's syntax. A search takes time in proportion to the text, whatever the pattern. */
export class Regex {
  readonly test: (text: string) => boolean;
  private readonly source: string;
  private compiled: Re2.RE2JS | undefined;

  /** `options` are DuckDB's letters. Throws a `DataError` for a pattern that is malformed. */
  constructor(
    private readonly pattern: string,
    options: string,
  ) {
    const ignoreCase = /i[^c]*$/.test(options);
    const body = options.includes('l') ? pattern.replace(/[\\^$.|?*+()[\]{}]/g, '\\$&') : pattern;
    this.source = `${ignoreCase ? '(?i)' : ''}${/s[^mnp]*$/.test(options) ? '(?s)' : ''}${body}`;
    const plain = plainTest(body, ignoreCase);
    const engine = plain ? undefined : this.engine;
    this.test = plain ?? ((text) => engine!.test(text));
  }

  get groups(): number {
    return this.engine.groupCount();
  }

  matchesWhole(text: string): boolean {
    return this.engine.testExact(text);
  }

  /** For one search. */
  matcher(text: string): Re2.Matcher {
    return this.engine.matcher(text);
  }

  /**
   * For many searches in one text or in its ends. Each is linear, but a pattern such as `a.*b|a` reads to the end for
   * every match, so a long text is given an allowance.
   */
  matchers(whole: string): (text: string) => Re2.Matcher {
    if (whole.length < SHORT_TEXT) return (text) => this.matcher(text);
    let left = whole.length * MAX_PASSES;
    const spend = (count: number): void => {
      if ((left -= count) >= 0) return;
      throw new DataError(
        'too-large',
        `the pattern ${showValue(this.pattern)} would read this text more than ${MAX_PASSES} times over`,
      );
    };
    const { MatcherInput } = loadPackage<typeof Re2>('re2js');
    return (text) => this.engine.matcher(MatcherInput.utf16(new MeteredText(text, spend)));
  }

  private get engine(): Re2.RE2JS {
    if (this.compiled) return this.compiled;
    const { RE2JS } = loadPackage<typeof Re2>('re2js');
    try {
      return (this.compiled = RE2JS.compile(this.source));
    } catch (error) {
      const hint = /\(\?<?[=!]|\\[1-9]/.test(this.pattern)
        ? '; RE2 has no look-around and no back-references'
        : '';
      const problem = messageOf(error).replace('error parsing regexp: ', '');
      throw badValue(`${showValue(this.pattern)} is not a regular expression: ${problem}${hint}`);
    }
  }
}

class MeteredText extends String {
  constructor(
    private readonly text: string,
    private readonly spend: (count: number) => void,
  ) {
    super(text);
  }

  override charCodeAt(at: number): number {
    this.spend(1);
    return this.text.charCodeAt(at);
  }

  override indexOf(part: string, from = 0): number {
    const found = this.text.indexOf(part, from);
    // The built-in search is many times faster than the engine's steps.
    this.spend(((found < 0 ? this.text.length : found) - from) / 32);
    return found;
  }
}

/** Alternatives of plain text, such as `bot|spider` and `^/api/`, cannot backtrack. JavaScript's own engine is faster. */
function plainTest(pattern: string, ignoreCase: boolean): ((text: string) => boolean) | undefined {
  if (pattern.length > MAX_PLAIN_LENGTH || !pattern.split('|').every((each) => PLAIN.test(each)))
    return undefined;
  const source = pattern.replace(/\\(.)/g, (_, mark: string) => `\\x${mark.charCodeAt(0).toString(16)}`);
  const native = new RegExp(source, ignoreCase ? 'iu' : 'u');
  return (text) => native.test(text);
}
