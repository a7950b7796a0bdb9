import { groupBy } from '../../common/collections.js';
import type { ConsumedMessage, Position } from '../../kafka/types.js';
import { type Audit, sortOptions, storedCells } from './audit.js';
import { agrees, fold, type Verdict } from './fold.js';
import { History, type RowHistory } from './history.js';
import { Recorder } from './recorder.js';
import { type Repair, Repairer } from './repair.js';
import type { Failure, ReplayTarget } from './replay.js';
import type { Membership } from './sole-member.js';

/** Writes those cells of the letters that no later record has changed. */
export class TableReplay implements ReplayTarget {
  readonly name: string;
  written = 0;
  private readonly history: History;
  private readonly recorder: Recorder;
  private readonly repairer: Repairer;

  constructor(
    private readonly audit: Audit,
    membership: Membership,
  ) {
    this.name = audit.output.name;
    this.history = new History(sortOptions(audit));
    this.recorder = new Recorder(audit);
    this.repairer = new Repairer(audit, membership);
  }

  add(message: ConsumedMessage, isDue: boolean): Promise<Error | undefined> {
    return this.recorder.add(this.history, message, isDue ? 'letter' : 'committed');
  }

  async *write(mayWrite: (letter: Position) => boolean): AsyncGenerator<Failure[]> {
    for await (const rows of this.history.rows()) yield await this.writeRows(rows, mayWrite);
  }

  close(): Promise<void> {
    return this.history.close();
  }

  private async writeRows(all: RowHistory[], mayWrite: (letter: Position) => boolean): Promise<Failure[]> {
    const { audit, repairer } = this;
    const { ordered } = audit;
    const rows = all.filter(({ facts }) => facts.some(({ standing }) => standing === 'letter'));
    const cells = await storedCells(audit, rows);
    const repairs: Repair[] = [];
    for (const [index, { key, facts }] of rows.entries()) {
      const stored = cells[index]!;
      const due = fold(facts, stored, ordered).filter((verdict) => isDue(verdict, ordered));
      // Each letter's cells go by themselves, so that one which HBase refuses does not take the others with it.
      for (const wrong of groupBy(due, ({ last: [{ source, offset }] }) => `${source}@${offset}`).values()) {
        if (mayWrite(this.letterOf(wrong))) repairs.push({ key, stored, wrong });
      }
    }
    await (ordered ? repairer.overwrite(repairs) : repairer.insert(repairs));
    this.written += new Set(
      repairs.filter(({ failure }) => failure === undefined).map(({ key }) => key),
    ).size;
    return repairs.flatMap(({ wrong, failure }) =>
      failure === undefined ? [] : { letter: this.letterOf(wrong), failure },
    );
  }

  private letterOf([verdict]: readonly Verdict[]): Position {
    return this.recorder.positionOf(verdict!.last[0]);
  }
}

/** Whether a letter has the last word on a column, and the table does not show it yet. */
function isDue({ stored, last: [change, rival] }: Verdict, ordered: boolean): boolean {
  if (change.standing !== 'letter' || agrees(change, stored)) return false;
  if (rival?.standing === 'committed' && rival.time === change.time) return false;
  return ordered || !stored || stored.timestamp <= change.timestamp;
}
