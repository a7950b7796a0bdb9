import { counted } from '../../common/counts.js';
import type { Doubt } from '../../tools/verify/judge.js';
import { verify, type VerifySummary } from '../../tools/verify/verify.js';
import type { Context } from '../context.js';
import type { OutputOptions } from '../output/print-rows.js';
import { auditOf, conclude, POSITION_COLUMNS, positionCells, printItems } from './audit.js';

const DOUBTS: Record<Doubt, string> = {
  uncommitted: 'that uncommitted records change',
  letter: 'that dead letters would change',
  unreadable: 'that records which are bad now may have changed',
  expired: 'that may have expired',
  newer: 'newer than any retained record',
};

export interface VerifyCommandOptions extends OutputOptions {
  repair?: boolean;
}

export async function verifySink(
  context: Context,
  sink: string,
  options: VerifyCommandOptions,
): Promise<number> {
  const { repair = false } = options;
  const audit = await auditOf(context, sink);
  const { outputs } = audit.settings;
  const columns = [
    ...(outputs ? ['output'] : []),
    'problem',
    'key',
    'columns',
    ...POSITION_COLUMNS,
    ...(repair ? ['repair'] : []),
  ];
  const { tables, ...first } = await verify(audit, {
    repair,
    report: (findings) =>
      printItems(
        context,
        options,
        columns,
        findings,
        ({ output, problem, key, columns, record, failure }) => [
          ...(outputs ? [output] : []),
          problem,
          key,
          columns.join(' '),
          ...positionCells(record),
          ...(repair ? [failure ?? 'done'] : []),
        ],
      ),
  });
  if (!outputs) await conclude(context, options, first, describe(first, repair));
  for (const { kind, name: output } of outputs ? audit.builder.outputs : []) {
    const summary = tables.get(output);
    const lines = summary ? describe(summary, repair) : ['Not compared.'];
    await conclude(
      context,
      options,
      { output, ...summary },
      lines.with(0, `To ${kind} ${output}: ${lines[0]}`),
    );
  }
  return [...tables.values()].some(
    ({ missing, stale, undeleted, repaired }) => missing + stale + undeleted > repaired,
  )
    ? 1
    : 0;
}

function describe(summary: VerifySummary, repair: boolean): string[] {
  const { records, rows, missing, stale, undeleted, uncommittedRecords, letters, badRecords } = summary;
  const found =
    missing + stale + undeleted > 0
      ? `${missing} missing, ${stale} stale, ${undeleted} undeleted`
      : 'no differences';
  const lines = [`Compared ${counted(rows, 'row')} with ${counted(records, 'record')}: ${found}.`];
  if (repair) lines.push(`Repaired ${counted(summary.repaired, 'row')}.`);
  if (uncommittedRecords > 0)
    lines.push(`The sink has yet to commit ${counted(uncommittedRecords, 'record')}.`);
  if (letters > 0) lines.push(`Left out ${counted(letters, 'dead letter')}.`);
  if (badRecords > 0) lines.push(`Left out ${counted(badRecords, 'bad record')} with no dead letter.`);
  for (const [doubt, count] of Object.entries(summary.unjudged)) {
    if (count > 0) lines.push(`Not judged, in ${counted(count, 'row')}: cells ${DOUBTS[doubt as Doubt]}.`);
  }
  return lines;
}
