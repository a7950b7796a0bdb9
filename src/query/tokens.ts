import { ConfigError } from '../common/errors.js';

export interface Token {
  kind: 'word' | 'name' | 'text' | 'hex' | 'number' | 'symbol' | 'end';
  /** Without its quotes. */
  text: string;
  at: number;
}

const NUMBER = /(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?(?![\p{L}\p{N}_])/iuy;
// A colon belongs to a word, so that family:qualifier needs no quotes.
const WORD = /[\p{L}_][\p{L}\p{M}\p{N}_$]*(?::[\p{L}\p{M}\p{N}_$]+)?/uy;
const SYMBOL = /<>|!=|<=|>=|==|[=<>(),?+-]/y;
const SPACE = /\s*/y;

/** Standard SQL: 'text' and "names", in which a doubled quote stands for itself. */
export function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  let at = 0;
  const match = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = at;
    const text = pattern.exec(source)?.[0];
    at += text?.length ?? 0;
    return text;
  };
  const quoted = (): string => {
    const open = at;
    const quote = source[open]!;
    do {
      at = source.indexOf(quote, at + 1) + 1;
      if (at === 0) throw syntaxError(source, open, `this ${quote} is never closed`);
    } while (source[at] === quote);
    return source.slice(open + 1, at - 1).replaceAll(quote + quote, quote);
  };
  const next = (): Omit<Token, 'at'> => {
    const first = source[at]!;
    if (first === "'") return { kind: 'text', text: quoted() };
    if (first === '"' || first === '`') return { kind: 'name', text: quoted() };
    if ((first === 'x' || first === 'X') && source[at + 1] === "'") {
      at++;
      return { kind: 'hex', text: quoted() };
    }
    let text;
    if ((text = match(NUMBER))) return { kind: 'number', text };
    if ((text = match(WORD))) return { kind: 'word', text };
    if ((text = match(SYMBOL))) return { kind: 'symbol', text };
    throw syntaxError(source, at, `${JSON.stringify(first)} is not expected here`);
  };
  for (match(SPACE); at < source.length; match(SPACE)) {
    const start = at;
    tokens.push({ ...next(), at: start });
  }
  tokens.push({ kind: 'end', text: '', at });
  return tokens;
}

export function syntaxError(source: string, at: number, problem: string): ConfigError {
  const place = at < source.length ? `near ${JSON.stringify(source.slice(at, at + 24))}` : 'its end';
  return new ConfigError(`the condition is wrong at character ${at + 1}, ${place}: ${problem}`);
}
