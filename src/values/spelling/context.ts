export const DATE_ORDERS = ['dmy', 'mdy'] as const;
export const DECIMAL_MARKS = ['point', 'comma'] as const;
export const TIME_UNITS = ['seconds', 'milliseconds', 'microseconds', 'nanoseconds'] as const;

/** What the user says about spellings that have more than one reading. */
export interface SpellingOptions {
  decimal?: (typeof DECIMAL_MARKS)[number];
  dateOrder?: (typeof DATE_ORDERS)[number];
  /** Of timestamps that name none. */
  timeZone?: string;
  /** Of timestamps that are bare numbers. Default: the unit of the field's type. */
  timeUnit?: (typeof TIME_UNITS)[number];
  /** Texts that mean "no value". */
  nullText?: string[];
}

export interface SpellingContext {
  options: SpellingOptions;
  /** Of delimited text, in which every value arrives as text, JSON too. */
  delimiter?: string;
  /** In messages that are not delimited, `"1.000"` is the number 1 unless `decimal` says otherwise. */
  plainNumbers?: boolean;
  /** An option as the user writes it: a flag of `load`, or a setting of a sink. */
  setting(name: keyof SpellingOptions, value?: string): string;
  /** Tells the user of something that was assumed. It may be called again with the same message. */
  notice(message: string): void;
}
