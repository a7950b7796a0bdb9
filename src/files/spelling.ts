import { DataError } from '../common/errors.js';
import { misfit } from '../values/convert.js';
import { parseJson } from '../values/json.js';
import type { ValueType } from '../values/types.js';
import type { Value } from '../values/value.js';
import { DateSpelling } from './dates.js';
import { NumberSpelling } from './numbers.js';
import type { ReadContext } from './types.js';

/** Gives a value, or text in the form that `convert` takes. What it cannot read is left for `convert` to refuse. */
export type ReadValue = (text: string) => Value;

export interface Sample {
  type: ValueType | undefined;
  texts: readonly (string | null | undefined)[];
}

const WHOLE_KINDS = ['byte', 'short', 'int', 'long'];
const NUMBER_KINDS = [...WHOLE_KINDS, 'float', 'double', 'decimal'];

/** With what Excel writes in its larger languages. */
const BOOLEANS = new Map<string, boolean>([
  ...'true t yes y 1 on wahr ja vrai oui verdadero sí verdadeiro vero waar'
    .split(' ')
    .map((word) => [word, true] as const),
  ...'false f no n 0 off falsch nein faux non falso onwaar'.split(' ').map((word) => [word, false] as const),
]);

/** How one file spells its values. Its first rows may settle what a value leaves open. */
export class Spelling {
  private readonly numbers: NumberSpelling;
  private readonly dates: DateSpelling;

  constructor(samples: readonly Sample[], delimiter: string | undefined, context: ReadContext) {
    const textsOf = (kinds: string[]): string[] =>
      samples.flatMap(({ type, texts }) =>
        type && kinds.includes(type.kind) ? texts.map((text) => text?.trim() ?? '') : [],
      );
    this.numbers = new NumberSpelling(textsOf(NUMBER_KINDS), delimiter, context);
    this.dates = new DateSpelling(textsOf(['date', 'timestamp']), context);
  }

  readerOf(type: ValueType | undefined): ReadValue {
    if (!type || type.kind === 'string' || type.kind === 'bytes') return (text) => text;
    const read = this.typedReaderOf(type);
    return (text) => {
      const trimmed = text.trim();
      return trimmed === '' ? null : read(trimmed);
    };
  }

  private typedReaderOf(type: ValueType): ReadValue {
    const { numbers, dates } = this;
    switch (type.kind) {
      case 'boolean':
        return (text) =>
          BOOLEANS.get(text.toLowerCase()) ?? refuse(text, type, 'expected true or false, yes or no, 1 or 0');
      case 'date':
        return (text) => dates.date(text);
      case 'time':
        return (text) => dates.time(text);
      case 'timestamp':
        return (text) => dates.timestamp(text, type.precision ?? 3);
      case 'uuid':
        return (text) => text.replace(/^\{(.*)\}$/, '$1');
      case 'json':
        return parseJson;
      default: {
        const whole = WHOLE_KINDS.includes(type.kind);
        return (text) => numbers.read(text, whole) ?? refuse(text, type, 'it is not a number');
      }
    }
  }
}

function refuse(text: string, type: ValueType, why: string): never {
  const mayMeanNull = /^(#?n\/?a|null|none|nil|\\N|-+)$/i.test(text);
  const { reason } = misfit(text, type, why);
  throw new DataError(
    'value',
    mayMeanNull ? `${reason}; if it stands for no value, give --null-text '${text}'` : reason,
  );
}
