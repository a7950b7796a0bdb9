import { DataError } from '../common/errors.js';
import { MAX_DECIMAL_DIGITS } from './types.js';

const DECIMAL_TEXT = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;
const DIGITS_LIMIT = 10n ** BigInt(MAX_DECIMAL_DIGITS);

export function isDecimalText(text: string): boolean {
  return DECIMAL_TEXT.test(text);
}

function tooLong(): DataError {
  return new DataError('value', `a decimal's digits and its scale are each limited to ${MAX_DECIMAL_DIGITS}`);
}

/** `unscaled` × 10^-`scale`, as in Java: 1.5 and 1.50 compare equal, yet each keeps its scale. */
export class Decimal {
  constructor(
    readonly unscaled: bigint,
    readonly scale: number,
  ) {
    if (typeof unscaled !== 'bigint' || !Number.isInteger(scale)) {
      throw new DataError(
        'value',
        "a Decimal takes a bigint and a whole scale; or use Decimal.parse('1.50')",
      );
    }
    if (Math.abs(scale) > MAX_DECIMAL_DIGITS || unscaled >= DIGITS_LIMIT || -unscaled >= DIGITS_LIMIT) {
      throw tooLong();
    }
  }

  static parse(text: string): Decimal {
    if (text.length > 3 * MAX_DECIMAL_DIGITS) throw tooLong();
    const match = DECIMAL_TEXT.exec(text);
    if (!match) throw new DataError('value', `${JSON.stringify(text.slice(0, 60))} is not a decimal number`);
    const [, sign, whole, fraction = '', exponent = '0'] = match;
    const scale = fraction.length - Number(exponent);
    if (!Number.isFinite(scale)) throw tooLong();
    return new Decimal(BigInt(`${sign}${whole}${fraction}`), scale);
  }

  /** @internal From the unscaled integer in big-endian two's complement, as Java, Avro and Kafka Connect write it. */
  static fromUnscaledBytes(bytes: Buffer, scale: number): Decimal {
    if (bytes.length === 0) throw new DataError('value', 'a decimal needs at least one byte of digits');
    if (bytes.length > MAX_DECIMAL_DIGITS) throw tooLong();
    if (bytes.length <= 6) return new Decimal(BigInt(bytes.readIntBE(0, bytes.length)), scale);
    return new Decimal(BigInt.asIntN(bytes.length * 8, BigInt(`0x${bytes.toString('hex')}`)), scale);
  }

  /** @internal The unscaled integer in its shortest big-endian two's complement. */
  unscaledBytes(): Buffer {
    const { unscaled } = this;
    const length = ((unscaled < 0n ? ~unscaled : unscaled).toString(2).length >> 3) + 1;
    return Buffer.from(
      BigInt.asUintN(length * 8, unscaled)
        .toString(16)
        .padStart(length * 2, '0'),
      'hex',
    );
  }

  /** @internal The unscaled integer's digits, without a sign. */
  get digits(): string {
    return (this.unscaled < 0n ? -this.unscaled : this.unscaled).toString();
  }

  /** The same number at another scale, or undefined if that would round it. */
  withScale(scale: number): Decimal | undefined {
    if (scale === this.scale) return this;
    const factor = 10n ** BigInt(Math.abs(scale - this.scale));
    if (scale > this.scale) return new Decimal(this.unscaled * factor, scale);
    return this.unscaled % factor === 0n ? new Decimal(this.unscaled / factor, scale) : undefined;
  }

  /** @internal The same number without trailing zeros. 100 gets the scale -2. */
  normalized(): Decimal {
    let { unscaled, scale } = this;
    if (unscaled === 0n) return new Decimal(0n, 0);
    for (; unscaled % 10n === 0n; scale--) unscaled /= 10n;
    return new Decimal(unscaled, scale);
  }

  /** -1, 0 or 1. */
  compare(other: Decimal): number {
    const scale = Math.max(this.scale, other.scale);
    const mine = this.unscaled * 10n ** BigInt(scale - this.scale);
    const theirs = other.unscaled * 10n ** BigInt(scale - other.scale);
    return mine < theirs ? -1 : mine > theirs ? 1 : 0;
  }

  /** Every digit, and never an exponent. */
  toString(): string {
    const { scale } = this;
    if (scale <= 0) return this.unscaled === 0n ? '0' : `${this.unscaled}${'0'.repeat(-scale)}`;
    const digits = this.digits.padStart(scale + 1, '0');
    return `${this.unscaled < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
  }

  toJSON(): string {
    return this.toString();
  }
}
