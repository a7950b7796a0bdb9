import { ConfigError } from '../../common/errors.js';

const TOKEN =
  /\s+|--.*|\/\*[^]*?\*\/|([\p{L}\p{M}\p{N}_]+)|`((?:[^`]|``)*)`|'([^'\\]*(?:\\[^][^'\\]*)*)'|"([^"\\]*(?:\\[^][^"\\]*)*)"|([^])/gu;
const ESCAPES: Partial<Record<string, string>> = { 0: '\0', b: '\b', n: '\n', r: '\r', t: '\t', Z: '\x1a' };

interface Token {
  /** A `name` is in backticks. */
  kind: 'word' | 'name' | 'string' | 'symbol';
  text: string;
  at: number;
}

/**
 * Hive's and Spark's SQL, a token at a time. Words match in any case. Conditions (query/tokens.ts) are standard
 * SQL, which differs in every quoted token: there "a" is a name, and a backslash escapes nothing.
 */
export class SqlTokens {
  private readonly tokens: Token[] = [];
  private next = 0;

  constructor(private readonly source: string) {
    for (const { 1: word, 2: name, 3: single, 4: double, 5: symbol, index: at } of source.matchAll(TOKEN)) {
      const string = single ?? double;
      if (word !== undefined) this.tokens.push({ kind: 'word', text: word, at });
      else if (name !== undefined) this.tokens.push({ kind: 'name', text: name.replaceAll('``', '`'), at });
      else if (string !== undefined) this.tokens.push({ kind: 'string', text: unescaped(string), at });
      else if (symbol !== undefined) {
        if (/['"`]/.test(symbol)) throw this.error(`the quote ${symbol} is never closed`, at);
        if (/[‘’“”]/.test(symbol)) throw this.error(`${symbol} is a typographic quote; use ' instead`, at);
        this.tokens.push({ kind: 'symbol', text: symbol, at });
      }
    }
  }

  get done(): boolean {
    return this.next >= this.tokens.length;
  }

  /** Whether these words or symbols come next. */
  sees(...texts: string[]): boolean {
    return texts.every((text, ahead) => {
      const token = this.tokens[this.next + ahead];
      return (token?.kind === 'word' || token?.kind === 'symbol') && token.text.toLowerCase() === text;
    });
  }

  take(...texts: string[]): boolean {
    const found = this.sees(...texts);
    if (found) this.next += texts.length;
    return found;
  }

  expect(text: string): void {
    if (!this.take(text)) this.fail(`"${text}"`);
  }

  /** Passes over a token, or over all that a parenthesis encloses. */
  skip(): void {
    let depth = 0;
    do {
      if (this.done) this.fail('")"');
      depth += this.sees('(') ? 1 : this.sees(')') ? -1 : 0;
      this.next++;
    } while (depth > 0);
  }

  name(what = 'a name'): string {
    const token = this.tokens[this.next];
    if (token?.kind !== 'word' && token?.kind !== 'name') this.fail(what);
    this.next++;
    return token.text;
  }

  /** Strings that stand side by side are one. */
  string(): string {
    if (this.tokens[this.next]?.kind !== 'string') this.fail('a string in quotes');
    let text = '';
    while (this.tokens[this.next]?.kind === 'string') text += this.tokens[this.next++]!.text;
    return text;
  }

  /** One or more items between commas, then `close`. */
  list(close: string, item: () => void): void {
    do item();
    while (this.take(','));
    if (!this.take(close)) this.fail(`"," or "${close}"`);
  }

  fail(expected: string): never {
    const token = this.tokens[this.next];
    const found = token ? JSON.stringify(token.text.slice(0, 40)) : 'the end';
    throw this.error(`expected ${expected}, found ${found}`, token?.at ?? this.source.trimEnd().length);
  }

  private error(message: string, at: number): ConfigError {
    const line = this.source.slice(0, at).split('\n').length;
    return new ConfigError(this.source.includes('\n') ? `line ${line}: ${message}` : message);
  }
}

function unescaped(text: string): string {
  return text.replace(
    /\\(?:u([\dA-Fa-f]{4})|([01][0-7]{2})|([^]))/g,
    (_, hex?: string, octal?: string, other?: string) => {
      if (other !== undefined) return ESCAPES[other] ?? other;
      return String.fromCharCode(hex === undefined ? parseInt(octal!, 8) : parseInt(hex, 16));
    },
  );
}
