import { HaltError, SetupError } from '../../common/errors.js';
import { onAbort } from '../../common/waiting.js';
import { OwnershipLostError } from '../../kafka/errors.js';
import { OrderedClock } from '../../pipeline/clock.js';
import { topicsOf } from '../../sink/settings.js';
import { Commits } from '../../pipeline/commits.js';
import { runInGroup } from '../../pipeline/group.js';
import { startOf } from '../../pipeline/group-offsets.js';
import type { Session } from '../../pipeline/session.js';
import type { SinkAudit } from './audit.js';

export interface Membership {
  session: Session;
  commits: Commits;
}

/**
 * Does work as the only member of the sink's group, so that no record is written meanwhile, and so that the
 * sink later goes on above the timestamps that the work used. It moves no offset.
 */
export async function asSoleMember<T>(
  audit: SinkAudit,
  work: (audit: SinkAudit, membership: Membership) => Promise<T>,
): Promise<T> {
  const { kafka, group, retry, log } = audit;
  // Joining would tell as much, but only after making the running sink rebalance.
  const others = await kafka.groupMembers(group, retry);
  if (others.length > 0)
    throw busy(audit, others.map(({ clientId, host }) => `${clientId} at ${host}`).join(', '));
  const interrupted = retry.signal ?? new AbortController().signal;
  const membership = {
    group,
    topics: topicsOf(audit.settings),
    drain: interrupted,
    abandon: interrupted,
    retry,
    log,
  };
  let result: { value: T } | undefined;
  await runInGroup(kafka, membership, async (session, assignment) => {
    if (assignment.memberCount > 1) throw busy(audit, 'one that has just joined');
    onAbort(assignment.revoked, () => session.end());
    let commits: Commits | undefined;
    try {
      commits = new Commits(
        session,
        assignment,
        await startOf(kafka, assignment, session.sending),
        new OrderedClock(),
      );
      result = { value: await work({ ...audit, retry: session.sending }, { session, commits }) };
      return true;
    } catch (error) {
      interrupted.throwIfAborted();
      if (!(error instanceof OwnershipLostError)) throw error;
      throw new HaltError(
        `the group ${group} is no longer ours alone, as when the sink is started; ` +
          'what was written so far is right, so stop the sink and run this again',
        { cause: error },
      );
    } finally {
      // The last commit only lowers the bound, so nothing is lost if it fails.
      await commits?.close().catch(() => undefined);
    }
  });
  if (!result) throw interrupted.reason;
  return result.value;
}

function busy({ name, group }: SinkAudit, members: string): SetupError {
  return new SetupError(
    `the group ${group} has other members (${members}); stop the sink ${name} first. ` +
      'An instance that was killed stays a member until its session times out',
  );
}
