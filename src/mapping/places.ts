import { isUtf8 } from 'node:buffer';
import { parsePrintable, printable } from '../common/bytes.js';
import type { Place } from './types.js';

/** One column. */
export interface Address {
  readonly family: Buffer;
  readonly qualifier: Buffer;
}

/** For keying a map. */
export function addressText(family: Buffer, qualifier: Buffer): string {
  return `${family.toString('latin1')}:${qualifier.toString('latin1')}`;
}

/** The name of a further field: its qualifier, in `\xNN` where that is not UTF-8. */
export function furtherName(qualifier: Buffer): string {
  return isUtf8(qualifier) ? qualifier.toString() : printable(qualifier);
}

/** The inverse of `furtherName`. */
export function furtherQualifier(name: string): Buffer {
  const bytes = name.includes('\\x') ? parsePrintable(name) : undefined;
  return bytes && furtherName(bytes) === name ? bytes : Buffer.from(name);
}

export function showAddress({ family, qualifier }: Address): string {
  const text = `${family.toString()}:${qualifier.toString('utf8', 0, 200)}`;
  return /[\p{Cc}\uFFFD]/u.test(text)
    ? `${printable(family)}:${printable(qualifier.subarray(0, 200))}`
    : text;
}

/** Each place once, and no column of a family that is there as a whole. */
export function mergePlaces(places: readonly Place[]): Place[] {
  const whole = new Set(
    places.filter((place) => !place.qualifier).map(({ family }) => family.toString('latin1')),
  );
  const merged = new Map<string, Place>();
  for (const { family, qualifier } of places) {
    const name = family.toString('latin1');
    if (whole.has(name)) merged.set(name, { family });
    else merged.set(addressText(family, qualifier!), { family, qualifier });
  }
  return [...merged.values()];
}

export function covers(places: readonly Place[], { family, qualifier }: Place): boolean {
  return places.some(
    (place) => place.family.equals(family) && (!place.qualifier || qualifier?.equals(place.qualifier)),
  );
}
