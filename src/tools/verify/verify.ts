import { ConfigError } from '../../common/errors.js';
import type { Cell } from '../../hbase/cell.js';
import { byPartition, type Extent } from '../../kafka/extent.js';
import { messagesBetween } from '../../kafka/messages-between.js';
import { partitionName, type Position } from '../../kafka/types.js';
import { groupOffsets } from '../../pipeline/group-offsets.js';
import { showAddress } from '../../mapping/places.js';
import {
  type Audit,
  compactedTopics,
  eachTable,
  type SinkAudit,
  sortOptions,
  storedCells,
  topicExtent,
} from './audit.js';
import { type Fact, History, type RowHistory } from './history.js';
import { type Doubt, judge, type Judgement, type Problem, type Rules } from './judge.js';
import { OffsetSet, readLetters } from './letters.js';
import { type Repair, Repairer } from './repair.js';
import { Recorder } from './recorder.js';
import { asSoleMember, type Membership } from './sole-member.js';

/** The `source` of the cells that the table holds, which no partition's number reaches. */
const TABLE_SOURCE = 2 ** 32 - 1;

export interface Finding {
  output: string;
  problem: Problem;
  /** As people know it, without the salt. */
  key: string;
  columns: string[];
  /** The last record that decides one of the columns. */
  record: Position;
  /** Why a repair left the row wrong. */
  failure: string | undefined;
}

export interface VerifySummary extends Record<Problem, number> {
  records: number;
  /** Committed records that the sink would not write, and that are no dead letters. */
  badRecords: number;
  letters: number;
  uncommittedRecords: number;
  rows: number;
  /** Rows with no problem, but with a column that could not be judged. */
  unjudged: Record<Doubt, number>;
  repaired: number;
}

export interface VerifyOptions {
  repair?: boolean | undefined;
  /** Takes the wrong rows, in the order of their stored keys. */
  report(findings: AsyncIterable<Finding[]>): Promise<void>;
}

/** The first table's figures, and those of each table by its output's name. */
export type SinkSummary = VerifySummary & { tables: ReadonlyMap<string, VerifySummary> };

/** Replays a sink's topics through its mappings, and compares the result with its tables, one after another. */
export function verify(audit: SinkAudit, options: VerifyOptions): Promise<SinkSummary> {
  if (audit.tables.length === 0) throw new ConfigError(`the sink ${audit.name} writes no table to compare`);
  const run = async (own: SinkAudit, membership?: Membership): Promise<SinkSummary> => {
    const verifiers = eachTable(own).map(
      (table) => new Verifier(table, membership && new Repairer(table, membership)),
    );
    await options.report(
      (async function* () {
        for (const verifier of verifiers) yield* verifier.run();
      })(),
    );
    const tables = new Map(verifiers.map(({ summary }, at) => [own.tables[at]!.output.name, summary]));
    return { ...verifiers[0]!.summary, tables };
  };
  return options.repair ? asSoleMember(audit, run) : run(audit);
}

class Verifier {
  private readonly recorder: Recorder;
  readonly summary: VerifySummary = {
    records: 0,
    badRecords: 0,
    letters: 0,
    uncommittedRecords: 0,
    rows: 0,
    missing: 0,
    stale: 0,
    undeleted: 0,
    repaired: 0,
    unjudged: { uncommitted: 0, letter: 0, unreadable: 0, expired: 0, newer: 0 },
  };

  constructor(
    private readonly audit: Audit,
    private readonly repairer?: Repairer,
  ) {
    this.recorder = new Recorder(audit);
  }

  async *run(): AsyncGenerator<Finding[]> {
    const { audit } = this;
    const [history, suspects] = [new History(sortOptions(audit)), new History(sortOptions(audit))];
    try {
      const extent = await this.readTopics(history);
      const rules = await this.rulesFor(extent);
      // A running sink goes on writing while the table is read, so a difference counts only if no record that
      // has arrived by the end of that explains it.
      if ((await this.compare(history, suspects, rules)) > 0) await this.readSince(extent, suspects);
      yield* this.findings(suspects, rules);
    } finally {
      await Promise.all([history.close(), suspects.close()]);
    }
  }

  private async readTopics(history: History): Promise<Extent> {
    const { audit, summary } = this;
    const { kafka, retry } = audit;
    // In this order: a committed record's letter is in its topic already.
    const committed = byPartition(await groupOffsets(kafka, audit.group, retry));
    const letters = new OffsetSet();
    for await (const { message, writtenTo } of readLetters(audit))
      if (!writtenTo.includes(audit.output.name)) letters.add(message);
    const extent = await topicExtent(audit);
    for await (const message of messagesBetween(kafka, extent.earliest, extent.latest, retry)) {
      const done = message.offset < (committed.get(partitionName(message)) ?? 0);
      const standing = !done ? 'uncommitted' : letters.has(message) ? 'letter' : 'committed';
      const error = await this.recorder.add(history, message, standing);
      summary.records++;
      if (standing === 'uncommitted') summary.uncommittedRecords++;
      else if (standing === 'letter') summary.letters++;
      else if (error) {
        summary.badRecords++;
        // The sink may have written it when it could be read, and a repair must not put older values back.
        await this.recorder.addUnreadable(history, message);
      }
    }
    return extent;
  }

  private async rulesFor(extent: Extent): Promise<Rules> {
    const { ordered, output, ttlMs } = this.audit;
    const inOffsetOrder = ordered || output.timestamp === 'offset';
    const mayHaveLostNewer =
      !inOffsetOrder &&
      (extent.earliest.some(({ offset }) => offset > 0) ||
        (await compactedTopics(this.audit, extent)).size > 0);
    return { ordered, ttlMs, mayHaveLostNewer };
  }

  /** Keeps each wrong row's history among the suspects, with its stored cells, and returns their number. */
  private async compare(history: History, suspects: History, rules: Rules): Promise<number> {
    let count = 0;
    for await (const rows of history.rows()) {
      const stored = await storedCells(this.audit, rows);
      this.summary.rows += rows.length;
      for (const [index, { key, facts }] of rows.entries()) {
        if (!this.judge(facts, stored[index]!, rules).problem) continue;
        await suspects.add({ key, facts: [...facts, ...stored[index]!.map(storedFact)] });
        count++;
      }
    }
    return count;
  }

  private async readSince({ latest }: Extent, suspects: History): Promise<void> {
    const { kafka, retry } = this.audit;
    const ends = new Map(latest.map((end) => [partitionName(end), end]));
    const now = await topicExtent(this.audit);
    const from = now.earliest.map((start) => ends.get(partitionName(start)) ?? start);
    for await (const message of messagesBetween(kafka, from, now.latest, retry)) {
      await this.recorder.add(suspects, message, 'uncommitted');
    }
  }

  private async *findings(suspects: History, rules: Rules): AsyncGenerator<Finding[]> {
    const { summary, repairer } = this;
    for await (const rows of suspects.rows()) {
      const repairs = rows.flatMap((row) => this.confirm(row, rules) ?? []);
      await repairer?.overwrite(repairs);
      for (const { problem, failure } of repairs) {
        summary[problem]++;
        if (repairer && failure === undefined) summary.repaired++;
      }
      yield repairs.map(({ problem, key, wrong, failure }) => ({
        output: this.audit.output.name,
        problem,
        key: this.audit.mapping.key.describe(key),
        columns: wrong.map(showAddress).sort(),
        record: this.recorder.positionOf(wrong.map(({ last }) => last[0]).reduce(later)),
        failure,
      }));
    }
  }

  private confirm({ key, facts }: RowHistory, rules: Rules): (Repair & { problem: Problem }) | undefined {
    const stored = facts.filter(({ standing }) => standing === 'stored');
    const changes = facts.filter(({ standing }) => standing !== 'stored');
    // With nothing but records that came since, the row is no suspect, and its cells were not kept.
    if (stored.length === 0 && changes.every(({ standing }) => standing === 'uncommitted')) return undefined;
    const { problem, wrong } = this.judge(changes, stored, rules);
    return problem && { key, stored, wrong, problem };
  }

  private judge(facts: readonly Fact[], stored: readonly Cell[], rules: Rules): Judgement {
    const judgement = judge(facts, stored, rules, Date.now());
    if (!judgement.problem && judgement.doubt) this.summary.unjudged[judgement.doubt]++;
    return judgement;
  }
}

function storedFact(cell: Cell): Fact {
  return { ...cell, source: TABLE_SOURCE, standing: 'stored', offset: 0, time: 0 };
}

function later(a: Fact, b: Fact): Fact {
  return (a.source === b.source ? a.offset > b.offset : a.time > b.time) ? a : b;
}
