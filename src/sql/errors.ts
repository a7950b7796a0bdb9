import { ConfigError, DataError } from '../common/errors.js';

/** A mistake in SQL text. It becomes a `ConfigError` where the text is at hand, and never leaves this folder. */
export class SqlMistake extends Error {
  constructor(
    problem: string,
    /** The index in the text. Code that does not know it leaves it to `placed`. */
    public at?: number,
  ) {
    super(problem);
  }
}

/** Gives mistakes a place. A constant that cannot be computed is a mistake too, since no record could pass. */
export function placed<T>(at: number, action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (error instanceof DataError) throw new SqlMistake(error.reason, at);
    if (error instanceof SqlMistake) error.at ??= at;
    throw error;
  }
}

/** Reports mistakes with their line and column. `what` names the text: "query" or "expression". */
export function reported<T>(what: string, text: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof SqlMistake)) throw error;
    const at = error.at ?? 0;
    const lines = text.slice(0, at).split('\n');
    const place = `line ${lines.length}, column ${[...lines.at(-1)!].length + 1}`;
    throw new ConfigError(`the ${what} is wrong at ${place}, ${near(text, at)}: ${error.message}`);
  }
}

export function near(text: string, at: number): string {
  return at < text.length ? `near ${JSON.stringify(text.slice(at, at + 24))}` : 'its end';
}

/** One record's value cannot be computed. */
export function badValue(reason: string): DataError {
  return new DataError('value', reason);
}
