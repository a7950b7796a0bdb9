import type { Random } from './random.js';

// What the documentation promises of a sink, stated without any of the product's code.

export const FIELDS = ['a', 'b', 'c'] as const;
export const PARTITIONS = 4;

export interface Rules {
  mode: 'merge' | 'replace';
  nulls: 'skip' | 'delete' | 'empty';
  /** Whether the records go through `QUERY`. */
  queried?: boolean;
}

export const QUERY = "SELECT * REPLACE (upper(a) AS b) FROM input WHERE c IS NULL OR c NOT LIKE '%7'";

export interface Event {
  key: string;
  partition: number;
  /** A record, in which a field may be absent or null; a tombstone; or bytes that nothing can decode. */
  value: Record<string, string | null> | null | 'garbage';
}

export type Table = Map<string, Record<string, string>>;

/** A random history of puts, partial updates, deletes and a few bad records. */
export class History {
  readonly events: Event[] = [];

  constructor(private readonly random: Random) {}

  extend(count: number): Event[] {
    return Array.from({ length: count }, () => {
      const event = this.next();
      this.events.push(event);
      return event;
    });
  }

  /**
   * A wrong row is healed by its next change, so rows must fall idle all through a run to keep the evidence.
   * New keys keep appearing, and a key's age is drawn so that rivals meet within a batch as well as across
   * many seconds.
   */
  private next(): Event {
    const { random } = this;
    const serial = this.events.length;
    const id = Math.max(0, (serial >> 2) - random.below(random.pick([5, 100, 2000])));
    const place = { key: `${id % 10}-${id}`, partition: id % PARTITIONS };
    if (random.chance(0.002)) return { ...place, value: 'garbage' };
    if (random.chance(0.2)) return { ...place, value: null };
    const fields = FIELDS.filter(() => random.chance(0.7));
    return {
      ...place,
      value: Object.fromEntries(
        fields.map((name) => [name, random.chance(0.25) ? null : `${name}${serial}`]),
      ),
    };
  }
}

export function expectedTable(events: readonly Event[], { mode, nulls, queried }: Rules): Table {
  const table: Table = new Map();
  for (const { key, value: given } of events) {
    if (given === 'garbage' || (queried && given?.c?.endsWith('7'))) continue;
    const value = queried && given ? { ...given, b: given.a?.toUpperCase() ?? null } : given;
    const row = value === null || mode === 'replace' ? {} : { ...table.get(key) };
    for (const [name, text] of Object.entries(value ?? {})) {
      if (text !== null) row[name] = text;
      else if (nulls === 'empty') row[name] = '';
      else if (nulls === 'delete') delete row[name];
    }
    if (Object.keys(row).length > 0) table.set(key, row);
    else table.delete(key);
  }
  return table;
}

/** As `partition/offset`, given that the events are all that the topic holds. */
export function expectedLetters(events: readonly Event[]): Set<string> {
  const ends = new Array<number>(PARTITIONS).fill(0);
  const positions = events.map(({ partition }) => `${partition}/${ends[partition]!++}`);
  return new Set(positions.filter((_, at) => events[at]!.value === 'garbage'));
}

export function wrongRows(expected: Table, actual: Table): string[] {
  const show = (row?: object) => (row ? JSON.stringify(row, [...FIELDS]) : 'no row');
  return [...new Set([...expected.keys(), ...actual.keys()])]
    .filter((key) => show(expected.get(key)) !== show(actual.get(key)))
    .map((key) => `${key}: expected ${show(expected.get(key))}, found ${show(actual.get(key))}`);
}
