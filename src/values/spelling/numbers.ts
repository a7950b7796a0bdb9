import { DataError } from '../../common/errors.js';
import { isDecimalText } from '../decimal.js';
import type { SpellingContext } from './context.js';

/** Up to 15 digits, which a JavaScript number holds exactly. */
const SMALL_WHOLE = /^-?[1-9]\d{0,14}$/;
/** With three digits after the point it could be thousands. */
const PLAIN = /^-?\d+(?:\.(?!\d{3}$)\d+)?$/;
const SIGNED = /^(?:\((.+)\)|(.+)-|([+-]?)(.+))$/;
/** The last two are Debezium's, under `decimal.handling.mode=string`. */
const NOT_FINITE = /^(?:(nan)|inf(?:inity)?|∞|positive_infinity|(negative)_infinity)$/i;
/** No number that we can store is longer, and the patterns below need not be quick on one. */
const LONGEST = 4_000;

/** By the decimal mark. Groups are of three digits, or in India of two before the last. */
const FORMS = {
  point: /^(\d*|[1-9]\d{0,2}(?:[, ']\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.(\d*))?(e[+-]?\d+)?$/i,
  comma: /^(\d*|[1-9]\d{0,2}(?:[. ']\d{3})+)(?:,(\d*))?(e[+-]?\d+)?$/i,
};

type Mark = keyof typeof FORMS;

/** Reads numbers with either decimal mark, with thousands set apart, and with the sign where accountants put it. */
export class NumberSpelling {
  /** The decimal marks that some number in the sample must have, and those for which it also has thousands. */
  private readonly marks = new Set<Mark>();
  private readonly grouped = new Set<Mark>();

  constructor(
    sample: readonly string[],
    private readonly context: SpellingContext,
  ) {
    for (const text of sample) {
      const { digits } = unsigned(text);
      const [mark, other] = (['point', 'comma'] as const).filter((each) => plain(digits, each) !== undefined);
      if (!mark || other) continue;
      this.marks.add(mark);
      if (digits.includes(mark === 'point' ? ',' : '.')) this.grouped.add(mark);
    }
  }

  /** The number, its plain text, or `undefined` if it is none. */
  read(text: string, whole: boolean): string | number | undefined {
    const { context } = this;
    const { decimal } = context.options;
    if (whole && SMALL_WHOLE.test(text)) return Number(text);
    if (decimal !== 'comma' && (context.plainNumbers ? isDecimalText(text) : PLAIN.test(text))) return text;
    const { sign, digits } = unsigned(text);
    const special = NOT_FINITE.exec(digits);
    if (special) return special[1] ? 'NaN' : `${special[2] ? '-' : sign}Infinity`;
    const readings = { point: plain(digits, 'point'), comma: plain(digits, 'comma') };
    const { point, comma } = readings;
    const isOpen = point !== undefined && comma !== undefined && point !== comma;
    const mark = decimal ?? (isOpen ? this.settle(text, whole) : point === undefined ? 'comma' : 'point');
    if (readings[mark] !== undefined) return sign + readings[mark];
    if (point === undefined && comma === undefined) return undefined;
    throw new DataError(
      'value',
      `${JSON.stringify(text)} is not a number under ${context.setting('decimal', mark)}`,
    );
  }

  /** For 1,234 and 1.234. It takes the file's own example to read a mark as setting thousands apart. */
  private settle(text: string, whole: boolean): Mark {
    const { marks, grouped, context } = this;
    const [seen] = marks;
    const written: Mark = text.includes(',') ? 'comma' : 'point';
    if (marks.size === 1 && (seen === written || grouped.has(seen!))) {
      if (seen === 'comma' || written === 'comma') {
        context.notice(
          `its first rows have a decimal ${seen}, so all numbers are read so; see ${context.setting('decimal')}`,
        );
      }
      return seen!;
    }
    // Semicolons are what a spreadsheet writes where the comma is the decimal mark.
    if (marks.size === 0 && written === 'point' && !whole && context.delimiter !== ';') return 'point';
    const { digits } = unsigned(text);
    throw new DataError(
      'value',
      `${JSON.stringify(text)} is ambiguous: it is ${plain(digits, 'point')} with a decimal point, and ` +
        `${plain(digits, 'comma')} with a decimal comma; ` +
        `give ${context.setting('decimal', 'point')} or ${context.setting('decimal', 'comma')}`,
    );
  }
}

function unsigned(text: string): { sign: '-' | ''; digits: string } {
  const ascii = text
    .slice(0, LONGEST)
    .replace(/[\uff01-\uff5e\p{Zs}]/gu, (wide) => wide.normalize('NFKC'))
    .replaceAll('−', '-')
    .replaceAll('’', "'");
  const [, bracketed, trailing, leading, rest = ''] = SIGNED.exec(ascii) ?? [];
  const negative = bracketed ?? trailing;
  return {
    sign: negative !== undefined || leading === '-' ? '-' : '',
    digits: text.length > LONGEST ? '' : (negative ?? rest),
  };
}

function plain(digits: string, mark: Mark): string | undefined {
  const [, whole = '', fraction = '', exponent = ''] = FORMS[mark].exec(digits) ?? [];
  if (whole === '' && fraction === '') return undefined;
  return `${whole.replace(/\D/g, '') || '0'}${fraction && `.${fraction}`}${exponent}`;
}
