import { ConfigError, DataError } from '../../common/errors.js';
import { isDecimalText } from '../../values/decimal.js';
import { MONTHS } from '../../values/spelling/dates.js';
import { pad } from '../../values/time.js';
import { Decimal, Timestamp } from '../../values/value.js';

type Parser = (text: string) => Timestamp | undefined;

/** A quoted text, a run of one letter, or any other character of a `DateTimeFormatter` pattern. */
const TOKEN = /'((?:[^']|'')*)'|([A-Za-z])\2*|[^]/g;

/** The part of a timestamp that each run of letters gives, and its spelling. */
const LETTERS: [RegExp, string, (count: number) => string][] = [
  [/^(y|yyyy|u|uuuu)$/, 'year', () => '\\d{4}'],
  [/^MM?$/, 'month', digits],
  [/^MMMM?$/, 'monthName', () => '[A-Za-z]{3,9}'],
  [/^dd?$/, 'day', digits],
  [/^HH?$/, 'hour', digits],
  [/^hh?$/, 'clockHour', digits],
  [/^a$/, 'half', () => '[AaPp][Mm]'],
  [/^mm?$/, 'minute', digits],
  [/^ss?$/, 'second', digits],
  [/^S{1,9}$/, 'fraction', (count) => `\\d{1,${count}}`],
  [/^E{1,4}$/, 'weekday', () => '[A-Za-z]{3,9}'],
  [/^(X{1,3}|x{1,3}|Z{1,3})$/, 'offset', () => 'Z|GMT|[+-]\\d\\d(?::?\\d\\d)?'],
];

const NAMED_PATTERNS = new Map([
  ['iso8601', "yyyy-MM-dd'T'HH:mm:ss[.SSSSSSSSS]XXX"],
  ['rfc1123', '[EEE, ]d MMM yyyy HH:mm[:ss] XX'],
]);

function digits(count: number): string {
  return count === 1 ? '\\d\\d?' : '\\d\\d';
}

/** Reads cells by the patterns of `timestamp.formats`. Hive writes its own format whatever they are. */
export function timestampFormats(property: string): Parser {
  const parsers = property
    .split(/(?<!\\),/)
    .filter(Boolean)
    .map((pattern) => parserOf(pattern.replaceAll('\\,', ',')));
  return (text) => {
    for (const parse of parsers) {
      const timestamp = parse(text);
      if (timestamp) return timestamp;
    }
    return undefined;
  };
}

function parserOf(pattern: string): Parser {
  if (pattern === 'millis') return fromMillis;
  const expression = expressionOf(NAMED_PATTERNS.get(pattern) ?? pattern);
  return (text) => {
    const parts = expression.exec(text)?.groups;
    return parts && fromParts(parts);
  };
}

function fromMillis(text: string): Timestamp | undefined {
  const nanos = isDecimalText(text) ? Decimal.parse(text).withScale(6) : undefined;
  return nanos && new Timestamp(nanos.unscaled);
}

function expressionOf(pattern: string): RegExp {
  const refusal = (why: string): ConfigError =>
    new ConfigError(
      `"timestamp.formats" has the pattern ${JSON.stringify(pattern)}, ${why}; take it out, and make the column a STRING if cells have that format`,
    );
  const source = pattern.replace(TOKEN, (token, quoted?: string, letter?: string) => {
    if (token === '[' || token === ']') return token === '[' ? '(?:' : ')?';
    if (letter === undefined) {
      const text = quoted === undefined ? token : quoted.replaceAll("''", "'") || "'";
      return text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');
    }
    const [, name, spelling] = LETTERS.find(([letters]) => letters.test(token)) ?? [];
    if (!spelling) throw refusal(`whose "${token}" is not supported`);
    return `(?<${name}>${spelling(token.length)})`;
  });
  if (source.includes('<clockHour>') && !source.includes('<half>'))
    throw refusal('which has "h" without "a"');
  try {
    return new RegExp(`^${source}$`);
  } catch {
    throw refusal('which repeats a part or has an unmatched bracket');
  }
}

/** As in Hive, a part that the pattern lacks is that of 1970-01-01 00:00:00 in UTC. */
function fromParts(parts: Partial<Record<string, string>>): Timestamp | undefined {
  const {
    year = '1970',
    monthName,
    day = 1,
    clockHour,
    half,
    minute = 0,
    second = 0,
    fraction = '0',
  } = parts;
  const month = monthName
    ? 1 + MONTHS.findIndex((name) => name.startsWith(monthName.toLowerCase()))
    : parts.month;
  if (Number(clockHour) > 12) return undefined;
  const hour = clockHour ? (Number(clockHour) % 12) + (/^p/i.test(half ?? '') ? 12 : 0) : parts.hour;
  const two = (part: string | number): string => pad(Number(part), 2);
  const time = `${two(hour ?? 0)}:${two(minute)}:${two(second)}.${fraction}`;
  try {
    return Timestamp.parse(
      `${year}-${two(month ?? 1)}-${two(day)}T${time}${parts.offset?.replace('GMT', '') ?? ''}`,
      'utc',
    );
  } catch (error) {
    if (error instanceof DataError) return undefined;
    throw error;
  }
}
