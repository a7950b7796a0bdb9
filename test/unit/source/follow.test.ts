import { expect, onTestFinished, test, vi } from 'vitest';
import { keyTrimmer } from '../../../src/source/changes/follow.js';

test('notes are deleted up to a committed offset, once a minute, and a failure is only logged', async () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => void vi.useRealTimers());
  const deleteBefore = vi.fn().mockRejectedValueOnce(new Error('denied')).mockResolvedValue(undefined);
  const log = { warn: vi.fn() };
  const committed = keyTrimmer({ kafka: { deleteBefore }, names: { keysTopic: 'keys' }, log }, 3);
  for (const [afterMs, offset] of [
    [0, undefined],
    [0, 0],
    [0, 5],
    [59_999, 6],
    [1, 7],
    [1, 8],
  ]) {
    vi.advanceTimersByTime(afterMs);
    committed({ offset });
  }
  expect(deleteBefore.mock.calls.map(([position]) => position)).toEqual([
    { topic: 'keys', partition: 3, offset: 5 },
    { topic: 'keys', partition: 3, offset: 7 },
  ]);
  await expect
    .poll(() => log.warn.mock.calls)
    .toEqual([[{ cause: 'denied' }, 'the keys topic was not trimmed']]);
});
