import { HaltError, SetupError } from '../../common/errors.js';
import { onAbort } from '../../common/waiting.js';
import { OwnershipLostError } from '../../kafka/errors.js';
import { OrderedClock } from '../../sink/clock.js';
import { topicsOf } from '../../sink/settings.js';
import { startOf, Tenure } from '../../sink/tenure.js';
import type { Audit } from './audit.js';

/**
 * Does work as the only member of the sink's group, so that no record is written meanwhile, and so that the
 * sink later goes on above the timestamps that the work used. It moves no offset.
 */
export async function asSoleMember<T>(
  audit: Audit,
  work: (audit: Audit, tenure: Tenure) => Promise<T>,
): Promise<T> {
  const { kafka, group, retry } = audit;
  // Joining would tell as much, but only after making the running sink rebalance.
  const others = await kafka.groupMembers(group, retry);
  if (others.length > 0)
    throw busy(audit, others.map(({ clientId, host }) => `${clientId} at ${host}`).join(', '));
  const member = kafka.member({ groupId: group, topics: topicsOf(audit.settings) });
  let tenure: Tenure | undefined;
  try {
    const assignment = await member.join(retry);
    if (assignment.memberCount > 1) throw busy(audit, 'one that has just joined');
    const owned = new Tenure(assignment, await startOf(kafka, assignment, retry), new OrderedClock());
    tenure = owned;
    onAbort(assignment.revoked, () => owned.end());
    const signal = AbortSignal.any([owned.ended, ...(retry.signal ? [retry.signal] : [])]);
    return await work({ ...audit, retry: { ...retry, signal } }, owned);
  } catch (error) {
    if (!(error instanceof OwnershipLostError)) throw error;
    throw new HaltError(
      `the group ${group} is no longer ours alone, as when the sink is started; ` +
        'what was written so far is right, so stop the sink and run this again',
      { cause: error },
    );
  } finally {
    // The last commit only gives back unused reserve, so nothing is lost if it fails.
    await tenure?.close().catch(() => undefined);
    await member.leave();
  }
}

function busy({ name, group }: Audit, members: string): SetupError {
  return new SetupError(
    `the group ${group} has other members (${members}); stop the sink ${name} first. ` +
      'An instance that was killed stays a member until its session times out',
  );
}
