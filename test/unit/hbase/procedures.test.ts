import { expect, onTestFinished, test, vi } from 'vitest';
import { OutageError } from '../../../src/common/errors.js';
import { silentLogger } from '../../../src/common/logger.js';
import { Admin } from '../../../src/hbase/admin/admin.js';
import { ProcedureState } from '../../../src/hbase/admin/messages.js';

/** A cluster whose work takes `minutes`. Four of them pass each time that it is asked. */
function slowCluster(minutes: number) {
  let now = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());
  const isDone = () => (now += 4 * 60_000) >= minutes * 60_000;
  const warnings: string[] = [];
  const admin = new Admin({
    log: { ...silentLogger, warn: (_, message) => warnings.push(message) },
    retrying: async () => (isDone() ? 'enabled' : 'enabling'),
    callMaster: async ({ name }) =>
      name === 'getProcedureResult'
        ? { state: isDone() ? ProcedureState.finished : ProcedureState.running }
        : { procedure: 7n },
  });
  return { admin, warnings };
}

test('a table that stays in ENABLING is logged, and given up after ten minutes', async () => {
  const { admin, warnings } = slowCluster(Infinity);
  const error = await admin.enable('t').catch((thrown) => thrown);
  expect(error).toBeInstanceOf(OutageError);
  expect(error.message).toMatch(/table t after 720 s, and may yet do so/);
  expect(warnings).toEqual([
    'HBase has not finished enabling or disabling the table t after 240 s',
    'HBase has not finished enabling or disabling the table t after 480 s',
  ]);
});

test('a procedure that does not end is named', () =>
  expect(slowCluster(Infinity).admin.addFamily('t', 'd')).rejects.toThrow(
    /not finished AddColumn \(procedure 7\)/,
  ));

test.each([
  { minutes: 8, giveUpAfterMs: 0 },
  { minutes: 20, giveUpAfterMs: 3_600_000 },
  { minutes: 20, giveUpAfterMs: Infinity },
])(
  'a procedure of $minutes minutes is waited for with a retry of $giveUpAfterMs ms',
  ({ minutes, giveUpAfterMs }) =>
    expect(slowCluster(minutes).admin.addFamily('t', 'd', {}, { giveUpAfterMs })).resolves.toBeUndefined(),
);
