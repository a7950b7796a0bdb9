import type { Logger } from '../common/logger.js';
import { onAbort, type RetryOptions } from '../common/waiting.js';
import type { KafkaClient } from '../kafka/client.js';
import { OwnershipLostError } from '../kafka/errors.js';
import type { Assignment } from '../kafka/types.js';
import { Session } from './session.js';

export interface GroupOptions {
  group: string;
  topics: string[] | RegExp;
  /** Stops reading, lets the work under way finish, and leaves the group. */
  drain: AbortSignal;
  /** Joins no more, and leaves it to `serve` when to stop. It must abort with `drain`, which is its default. */
  leave?: AbortSignal;
  /** Ends the work under way. It must abort `drain` too. */
  abandon: AbortSignal;
  retry: RetryOptions;
  log: Logger;
}

/**
 * Has `serve` work each assignment that a consumer group gives, through rebalances, and then leaves the group.
 * `serve` resolves to true when nothing is left to do. This rejects with a session's failure.
 */
export async function runInGroup(
  kafka: KafkaClient,
  options: GroupOptions,
  serve: (session: Session, assignment: Assignment) => Promise<boolean>,
): Promise<void> {
  const { group, topics, drain, leave = drain, retry, log } = options;
  const member = kafka.member({ groupId: group, topics });
  try {
    for (let done = false; !done && !leave.aborted;) {
      let session: Session | undefined;
      let loss: OwnershipLostError | undefined;
      try {
        const assignment = await member.join({ ...retry, signal: leave });
        session = new Session(retry, assignment);
        done = await serve(session, assignment).finally(follow(session, assignment, options));
      } catch (error) {
        if (error instanceof OwnershipLostError) loss = error;
        else if (!leave.aborted || error !== leave.reason) throw session?.failure ?? error;
      }
      if (session?.failure) throw session.failure;
      const cause = (session?.loss ?? loss)?.message;
      if (cause) log.warn({ cause }, 'lost the partitions; their next owner repeats what is uncommitted');
    }
  } finally {
    await member.leave();
  }
}

/** Makes the session follow its assignment and the pipeline's signals, until the returned function ends it. */
function follow(session: Session, { lost, revoked }: Assignment, options: GroupOptions): () => void {
  const unlisteners = [
    onAbort(options.drain, () => session.stopReading()),
    onAbort(options.abandon, () => session.end()),
    onAbort(lost, () => session.fail(lost.reason)),
    onAbort(revoked, () => session.handOver()),
  ];
  return () => {
    for (const unlisten of unlisteners) unlisten();
    session.end();
  };
}
