import { type Cell, CellType } from '../../hbase/cell.js';
import type { Fact } from './history.js';

/** What the records say of one column, beside what the table holds. */
export interface Verdict {
  family: Buffer;
  qualifier: Buffer;
  stored: Cell | undefined;
  /**
   * The changes of which any one may have been the last, the latest by Kafka's time first. Several partitions
   * give several, since nothing orders them.
   */
  last: [Fact, ...Fact[]];
}

/** A verdict for each column that the facts touch. Unless `ordered`, the cells' own times order partitions too. */
export function fold(facts: readonly Fact[], stored: readonly Cell[], ordered: boolean): Verdict[] {
  const clears = facts.filter(({ type }) => type === CellType.deleteFamily);
  const columns = new Map<string, { address: Cell; stored?: Cell; facts: Fact[] }>();
  for (const cell of stored) columns.set(columnName(cell), { address: cell, stored: cell, facts: [] });
  for (const fact of facts) {
    if (fact.type === CellType.deleteFamily) continue;
    const name = columnName(fact);
    const column = columns.get(name);
    if (column) column.facts.push(fact);
    else columns.set(name, { address: fact, facts: [fact] });
  }
  const verdicts: Verdict[] = [];
  for (const { address, stored, facts } of columns.values()) {
    const { family, qualifier } = address;
    for (const clear of clears) if (clear.family.equals(family)) facts.push(clear);
    if (facts.length > 0) verdicts.push({ family, qualifier, stored, last: lastOf(facts, ordered) });
  }
  return verdicts;
}

export function isPut({ type }: Cell): boolean {
  return type === CellType.put;
}

/** Whether the table holds what the change would have left. */
export function agrees(change: Cell, stored: Cell | undefined): boolean {
  return isPut(change) ? stored?.value.equals(change.value) === true : stored === undefined;
}

export function columnName({ family, qualifier }: Pick<Cell, 'family' | 'qualifier'>): string {
  return `${family.toString('latin1')}:${qualifier.toString('latin1')}`;
}

function lastOf(facts: Fact[], ordered: boolean): Verdict['last'] {
  if (facts.length === 1) return facts as Verdict['last'];
  const newestFirst = facts.sort(byPrecedence);
  const last = newestFirst.filter((fact, index) =>
    ordered
      ? newestFirst.findIndex(({ source }) => source === fact.source) === index
      : byPrecedence(fact, newestFirst[0]!) === 0,
  );
  return last.sort((a, b) => b.time - a.time) as Verdict['last'];
}

/** As in HBase, a delete hides a put of the same time. */
function byPrecedence(a: Fact, b: Fact): number {
  return Number(b.timestamp - a.timestamp) || Number(isPut(a)) - Number(isPut(b));
}
