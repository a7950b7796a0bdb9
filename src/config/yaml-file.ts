import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { type Document, isAlias, isMap, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';
import type { Node, Scalar, YAMLError, YAMLMap } from 'yaml';
import { ConfigError } from '../common/errors.js';
import { readAndGuess } from '../common/text-file.js';
import type { Outline } from './outline.js';
import type { Path, Place, Problem } from './problems.js';
import { type Environment, Variables } from './variables.js';

/** A value with its origin, and the origins of its parts. */
export interface Entry {
  place: Place;
  value?: unknown;
  /** How to quote a scalar in a message: as written, so without what a variable or file holds. */
  written?: string;
  children?: Map<PropertyKey, Entry>;
  /** It could not be read, and that has been reported. */
  broken?: boolean;
}

/** Stops a few nested aliases from unfolding into more than memory holds. */
const MAX_ENTRIES = 200_000;
const MAX_DEPTH = 40;

/** The parser's own words, where they would quote a value or do not name the remedy. */
const SYNTAX_FAULTS: Partial<Record<YAMLError['code'], string>> = {
  BAD_DQ_ESCAPE: 'a backslash in double quotes starts an escape; put the value in single quotes',
  BAD_SCALAR_START: 'put a value that starts with this character in quotes',
  BLOCK_AS_IMPLICIT_KEY: 'check the indentation here, and put a value that contains ": " in quotes',
  DUPLICATE_KEY: 'this key is given twice in its block',
  MULTIPLE_DOCS: 'a file holds one document; use `include` to join several',
  TAB_AS_INDENT: 'indent with spaces, not tabs',
  TAG_RESOLVE_FAILED: 'put a value that starts with "!" in quotes',
  UNEXPECTED_TOKEN: 'unexpected text; check the indentation and brackets, and quote values with punctuation',
};

/** What a slip, or copying from a web page, leaves in a line, where the parser's words would puzzle. */
const LINE_FAULTS: [RegExp, string][] = [
  [/^```/, 'remove the ``` lines around the settings'],
  [/\u00a0/, 'this line has a no-break space; type an ordinary one'],
  [/^ *\w+(:\S| *=)/, 'write "key: value", with a colon and a space'],
];

const QUOTE_OR_OMIT = 'put the value in quotes if it is text, or else leave it out';
const NOT_UNICODE = 'the file is not UTF-8, so this text cannot be read for sure; save it as UTF-8';

/** Reads one file, letting the schema decide what is text, a number or a path. */
export class YamlFile {
  private readonly lines = new LineCounter();
  private readonly variables: Variables;
  private readonly document: Document;
  private readonly guessed: boolean;
  private entries = 0;

  constructor(
    private readonly file: string,
    environment: Environment,
    private readonly problems: Problem[],
  ) {
    const { text, guessed } = readAndGuess(file);
    this.guessed = guessed;
    this.variables = new Variables(text, dirname(file), environment);
    this.document = parseDocument(this.variables.maskedText, {
      lineCounter: this.lines,
      prettyErrors: false,
      // Names count as they are written: 01 is not 1, and "1" is.
      uniqueKeys: (a, b) => isScalar(a) && isScalar(b) && a.source === b.source,
    });
  }

  read(outline: Outline): Entry {
    const { errors, warnings, contents } = this.document;
    const faults = [...errors, ...warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED')];
    // What follows the first syntax error is mostly its echo.
    const [fault] = faults.sort((a, b) => a.pos[0] - b.pos[0]);
    if (!fault) return this.entry(contents, { file: this.file }, [], outline);
    const place = this.placeAt(fault.pos[0]);
    const line = this.variables.maskedText.split('\n')[place.line! - 1] ?? '';
    const plain = LINE_FAULTS.find(([pattern]) => pattern.test(line))?.[1];
    const message = plain ?? SYNTAX_FAULTS[fault.code] ?? fault.message.replace(/: .*/s, '');
    return this.refuse(place, [], `not valid YAML: ${message}`);
  }

  private entry(given: unknown, place: Place, path: Path, outline: Outline): Entry {
    const node = this.resolve(given, path.length);
    if (isScalar(node)) return this.scalar(node, place, path, outline);
    if (isSeq(node)) {
      const items = node.items.map((item, at) =>
        this.entry(item, this.placeOf(item) ?? place, [...path, at], outline.child(at)),
      );
      return { place, value: items.map((item) => item.value), children: new Map(items.entries()) };
    }
    if (isMap(node)) return blockOf(place, this.children(node, path, outline, path.length));
    if (!isAlias(given)) return nothing(place, outline, true);
    return this.refuse(place, path, 'no such anchor; put a value that starts with "*" in quotes');
  }

  private children(map: YAMLMap, path: Path, outline: Outline, depth: number): Map<PropertyKey, Entry> {
    const children = new Map<PropertyKey, Entry>();
    for (const { key, value } of map.items) {
      const place = this.placeOf(key) ?? { file: this.file };
      const name = isScalar(key) ? this.variables.unmask(key.source ?? '') : undefined;
      if (map.flow && /^\d+\)$/.test(name ?? '') && cutAtComma(children)) {
        this.refuse(place, path, "between { and } a comma ends a value, so write 'decimal(p,s)' in quotes");
      } else if (name === undefined || name === '__proto__') {
        this.refuse(place, path, name ? `"${name}" cannot be a name here` : 'a key must be plain text');
      } else if (this.unsure(name)) {
        this.refuse(place, path, NOT_UNICODE);
      } else if (name === '<<' && (key as Scalar).type === 'PLAIN') {
        for (const merged of isSeq(value) ? value.items : [value]) {
          const block = this.resolve(merged, depth);
          if (!isMap(block)) this.refuse(place, path, '"<<" takes the alias of a block');
          else {
            const inherited = this.children(block, path, outline, depth + 1);
            for (const [name, entry] of inherited) if (!children.has(name)) children.set(name, entry);
          }
        }
      } else if (path.length > 0 || !name.startsWith('x-')) {
        children.set(name, this.entry(value, place, [...path, name], outline.child(name)));
      }
    }
    return children;
  }

  private scalar(node: Scalar, place: Place, path: Path, outline: Outline): Entry {
    if (node.value === null) {
      const start = this.textTakenForNothing(node);
      if (!start || !outline.allowsText(start)) return nothing(place, outline, node.source === '');
      return this.refuse(place, path, `YAML reads a bare ${start} as no value; ${QUOTE_OR_OMIT}`);
    }
    const masked = node.source ?? '';
    const written = this.variables.unmask(masked);
    if (this.unsure(written)) return this.refuse(place, path, NOT_UNICODE);
    try {
      const text = this.variables.expand(masked);
      if (text === '' && written !== '' && !outline.allowsText('')) return { place, written };
      if (outline.has('path') && text !== '') return { place, written, value: this.absolute(text) };
      return {
        place,
        written,
        value: interpret(text, typeof node.value === 'string' ? text : node.value, outline),
      };
    } catch (error) {
      if (error instanceof ConfigError) return this.refuse(place, path, error.message);
      throw error;
    }
  }

  /** How it begins. A separator such as `~` or `#`, or a password such as `&x1`, must not vanish. */
  private textTakenForNothing({ source, anchor, range }: Scalar): string | undefined {
    if (source) return source;
    if (anchor) return '&';
    const [restOfLine = ''] = this.variables.maskedText.slice(range![0]).split('\n', 1);
    const isProse = /^#+\s+[^#\s]/.test(restOfLine.trim());
    return restOfLine.trim().startsWith('#') && !isProse ? '#' : undefined;
  }

  /** A wrong guess at the code page harms no comment, but would change a name or a password. */
  private unsure(text: string): boolean {
    return this.guessed && /\P{ASCII}/u.test(text);
  }

  private absolute(path: string): string {
    if (/^[a-z][a-z\d+.-]+:\//i.test(path)) return path;
    return resolve(dirname(this.file), path.startsWith('~/') ? join(homedir(), path.slice(2)) : path);
  }

  private resolve(node: unknown, depth: number): unknown {
    if (++this.entries > MAX_ENTRIES || depth > MAX_DEPTH) {
      throw new ConfigError(`${this.file} is too large or too deep once its aliases are unfolded`);
    }
    return isAlias(node) ? node.resolve(this.document) : node;
  }

  private refuse(place: Place, path: Path, message: string): Entry {
    this.problems.push({ place, path, message });
    return { place, broken: true };
  }

  private placeOf(node: unknown): Place | undefined {
    const range = (node as Node | null)?.range;
    return range ? this.placeAt(range[0]) : undefined;
  }

  private placeAt(offset: number): Place {
    return { file: this.file, line: this.lines.linePos(offset).line };
  }
}

export function blockOf(place: Place, children: Map<PropertyKey, Entry>): Entry {
  const given = [...children].filter(([, { value }]) => value !== undefined);
  return { place, children, value: Object.fromEntries(given.map(([name, { value }]) => [name, value])) };
}

/** Finds the `decimal(10` that is left of a bare `decimal(10,2)`, and spares it a complaint of its own. */
function cutAtComma(children: Map<PropertyKey, Entry>): boolean {
  const last = [...children.values()].at(-1);
  if (!last || !/\(\s*\d+$/.test(last.written ?? '')) return false;
  return (last.broken = true);
}

/** `http:` alone is an empty block, and `http: null` is none. An unknown key stays, to be reported. */
function nothing(place: Place, outline: Outline, blank: boolean): Entry {
  if (outline.allows('null') || outline.forms.length === 0) return { place, value: null };
  return { place, value: blank && outline.allows('object') ? {} : undefined };
}

/** A password of `007` or a salt of `01` stays text, and a port from a variable becomes a number. */
function interpret(text: string, parsed: unknown, outline: Outline): unknown {
  if (typeof parsed === 'boolean' && outline.allows('boolean')) return parsed;
  if (outline.allowsText(text)) return text;
  const numeric = outline.allowsNumber(text);
  if (typeof parsed === 'number' && numeric) return parsed;
  if (numeric && /^\s*-?\d+(\.\d+)?\s*$/.test(text)) return Number(text);
  if (outline.allows('boolean') && /^\s*(true|false)\s*$/i.test(text)) return /true/i.test(text);
  return outline.allows('string') ? text : parsed;
}
