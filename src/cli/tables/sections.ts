import { HaltError } from '../../common/errors.js';

export type Records = AsyncIterable<object[]> | Iterable<object[]>;

/** Rows that are printed under one heading. */
interface Section {
  columns: readonly string[];
  batches: Records;
}

/** How much is held back to find the first section's columns. */
const HELD_ROWS = 10_000;
const HELD_BATCHES = 32;

/**
 * Finds the columns of a table that has more than its `declared` ones, in flat memory. A column that turns up late
 * starts a new section; or, for a `single` section, the table is read twice. Consume each section before the next.
 */
export async function* sectionsOf(
  read: () => Records,
  declared: readonly string[],
  { single }: { single: boolean },
): AsyncGenerator<Section, void> {
  const names = new Set(declared);
  const columns = (): string[] => [...declared, ...[...names].slice(declared.length).sort()];
  /** Whether the rows had a new column. */
  const learn = (rows: object[]): boolean => {
    const known = names.size;
    for (const row of rows) for (const name of Object.keys(row)) names.add(name);
    return names.size > known;
  };

  const batches = mapped(read(), (rows) => rows);
  try {
    const held: object[][] = [];
    let heldRows = 0;
    let next = await batches.next();
    while (!next.done && heldRows < HELD_ROWS && held.length < HELD_BATCHES) {
      learn(next.value);
      held.push(next.value);
      heldRows += next.value.length;
      next = await batches.next();
    }
    if (single && !next.done) {
      for (; !next.done; next = await batches.next()) learn(next.value);
      yield {
        columns: columns(),
        batches: mapped(read(), (rows) => (learn(rows) ? columnAppeared() : rows)),
      };
      return;
    }
    async function* untilNewColumn(): AsyncGenerator<object[]> {
      yield* held.splice(0);
      for (; !next.done && !learn(next.value); next = await batches.next()) yield next.value;
    }
    do yield { columns: columns(), batches: untilNewColumn() };
    while (!next.done);
  } finally {
    await batches.return(undefined);
  }
}

export async function* mapped<T>(batches: Records, project: (rows: object[]) => T): AsyncGenerator<T, void> {
  for await (const rows of batches) yield project(rows);
}

function columnAppeared(): never {
  throw new HaltError(
    'a new column was written after the CSV got its header; name the columns with --select',
  );
}
