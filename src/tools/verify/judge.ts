import type { Cell } from '../../hbase/cell.js';
import { agrees, fold, isPut, type Verdict } from './fold.js';
import type { Fact } from './history.js';

/** How far a region server's clock may be from ours. It is as much as HBase allows between its servers. */
const CLOCK_SKEW_MS = 30_000;

export type Problem = 'missing' | 'stale' | 'undeleted';

/** Why the records do not determine a column. */
export type Doubt = 'uncommitted' | 'letter' | 'unreadable' | 'expired' | 'newer';

export interface Rules {
  ordered: boolean;
  /** By family. */
  ttlMs: ReadonlyMap<string, number>;
  /** Whether records that the topics no longer hold could have had later times than those that remain. */
  mayHaveLostNewer: boolean;
}

export interface Judgement {
  problem: Problem | undefined;
  wrong: Verdict[];
  /** Of a column that differs from the records, and may do so rightly. */
  doubt: Doubt | undefined;
}

/** Compares a row's history with what the table held at the time `now`. */
export function judge(facts: readonly Fact[], stored: readonly Cell[], rules: Rules, now: number): Judgement {
  const verdicts = fold(facts, stored, rules.ordered);
  const wrong: Verdict[] = [];
  let doubt: Doubt | undefined;
  for (const verdict of verdicts) {
    if (verdict.last.some((change) => agrees(change, verdict.stored))) continue;
    const excuse = doubtOf(verdict, rules, now);
    if (excuse) doubt = excuse;
    else wrong.push(verdict);
  }
  if (wrong.length === 0) return { problem: undefined, wrong, doubt };
  const deleted = !verdicts.some(({ last }) => last.some(isPut));
  return { problem: stored.length === 0 ? 'missing' : deleted ? 'undeleted' : 'stale', wrong, doubt };
}

function doubtOf({ family, stored, last }: Verdict, rules: Rules, now: number): Doubt | undefined {
  if (last.some(({ standing }) => standing === 'uncommitted')) return 'uncommitted';
  if (last.some(({ standing }) => standing === 'letter')) return 'letter';
  if (last.some(({ standing }) => standing === 'unreadable')) return 'unreadable';
  if (stored) return rules.mayHaveLostNewer && stored.timestamp > last[0].timestamp ? 'newer' : undefined;
  // Under the ordered clock, all we know of a cell's time is that it came after its record's.
  const oldestAlive = now + CLOCK_SKEW_MS - (rules.ttlMs.get(family.toString()) ?? Infinity);
  const expired = last.some(({ time, timestamp }) => (rules.ordered ? time : timestamp) <= oldestAlive);
  return expired ? 'expired' : undefined;
}
