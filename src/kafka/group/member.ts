import { HaltError, messageOf, OutageError } from '../../common/errors.js';
import { onAbort, type OutageWatcher, type RetryOptions, sleep, watched } from '../../common/waiting.js';
import type { Cluster } from '../cluster.js';
import { Coordinator } from '../coordinator.js';
import type { Assignment, GroupMember } from '../types.js';
import { MalformedError } from '../wire/bytes.js';
import { Code } from '../wire/codes.js';
import type { Response } from '../wire/messages.js';
import { Generation } from './generation.js';
import {
  decodeAssignment,
  decodeSubscription,
  encodeAssignment,
  encodeSubscription,
  assignPartitions,
} from './protocol.js';
import { type Subscription, subscriptionIn } from './subscription.js';

export interface MemberOptions {
  groupId: string;
  /** A pattern must match a topic's whole name. */
  topics: readonly string[] | RegExp;
}

/** A name of our own makes the coordinator keep out other applications, which would take our partitions. */
const PROTOCOL = 'kafka-hbase';
/** Leaving only spares the others a session timeout, so it may not hold up a shutdown. */
const LEAVE_WITHIN_MS = 2_000;

/** A member of a classic consumer group, with eager rebalancing. */
export class Member implements GroupMember {
  private readonly coordinator: Coordinator;
  private memberId = '';
  private joins = 0;
  private generation: Generation | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly options: MemberOptions,
  ) {
    this.coordinator = new Coordinator(cluster, cluster.newPool(), 'group', options.groupId);
    onAbort(this.coordinator.pool.closed, () => this.generation?.lose('we have left it'));
  }

  async join(retry: RetryOptions = {}): Promise<Assignment> {
    this.generation?.lose('we are joining it anew');
    this.joins++;
    try {
      return await this.cluster.withRetries(() => this.tryJoin(retry), retry);
    } catch (error) {
      // The coordinator may be holding our request, and would keep the next one waiting behind it.
      this.coordinator.pool.disconnect();
      throw error instanceof MalformedError ? takenByOthers(this.coordinator.id) : error;
    }
  }

  async leave(): Promise<void> {
    const { cluster, coordinator, memberId } = this;
    this.generation?.lose('we have left it');
    this.memberId = '';
    try {
      if (memberId === '') return;
      await cluster.withRetries(() => coordinator.call('LeaveGroup', { groupId: coordinator.id, memberId }), {
        signal: AbortSignal.timeout(LEAVE_WITHIN_MS),
        giveUpAfterMs: 0,
      });
    } catch (error) {
      cluster.log.debug({ group: coordinator.id, cause: messageOf(error) }, 'could not leave the group');
    } finally {
      coordinator.pool.close();
    }
  }

  private async tryJoin(retry: RetryOptions): Promise<Generation> {
    const { cluster, coordinator } = this;
    const { signal, watcher } = retry;
    const { sessionTimeout, rebalanceTimeout } = cluster.settings;
    const groupId = coordinator.id;
    const [subscription, connection] = await Promise.all([
      this.subscribe(retry),
      coordinator.connect(watcher),
    ]);
    const request = {
      groupId,
      sessionTimeoutMs: sessionTimeout,
      rebalanceTimeoutMs: rebalanceTimeout,
      protocolType: 'consumer',
      protocols: [{ name: PROTOCOL, metadata: encodeSubscription(subscription.topics, this.joins) }],
    };
    const held = { holdMs: rebalanceTimeout };
    const rebalance = <T>(call: Promise<T>): Promise<T> =>
      watched(call, watcher, () => `group ${groupId} to rebalance on Kafka broker ${connection.broker}`);
    for (;;) {
      signal?.throwIfAborted();
      const joined = await rebalance(
        connection.call('JoinGroup', { ...request, memberId: this.memberId }, held),
      );
      if (joined.errorCode === Code.memberIdRequired || joined.errorCode === Code.none) {
        this.memberId = joined.memberId;
      }
      if (this.mustJoinAgain(joined.errorCode)) continue;

      const membership = { groupId, generationId: joined.generationId, memberId: joined.memberId };
      const { assignments, partitionCounts } = await this.assign(joined, watcher);
      const sentAt = performance.now();
      const synced = await rebalance(connection.call('SyncGroup', { ...membership, assignments }, held));
      if (this.mustJoinAgain(synced.errorCode)) continue;
      if (synced.assignment.length === 0) throw new OutageError(`group ${groupId} gave us no assignment`);

      signal?.throwIfAborted();
      coordinator.pool.closed.throwIfAborted();
      const assignment = decodeAssignment(synced.assignment);
      if (!assignment) throw takenByOthers(groupId);
      const generation = new Generation(cluster, coordinator, membership, assignment, sentAt, retry);
      this.reportUnreadable(subscription, generation, watcher);
      this.watchTopics(generation, subscription, partitionCounts).catch(() => undefined);
      return (this.generation = generation);
    }
  }

  private mustJoinAgain(code: number): boolean {
    if (code === Code.unknownMemberId) this.memberId = '';
    const routine: number[] = [
      Code.memberIdRequired,
      Code.unknownMemberId,
      Code.illegalGeneration,
      Code.rebalanceInProgress,
    ];
    if (routine.includes(code)) return true;
    this.coordinator.check(code, 'join');
    return false;
  }

  /** The leader assigns the partitions. For a follower, which is told of no members, this is all empty. */
  private async assign(
    { members }: Response<'JoinGroup'>,
    watcher: OutageWatcher | undefined,
  ): Promise<{
    assignments: { memberId: string; assignment: Buffer }[];
    partitionCounts: Map<string, number>;
  }> {
    const subscribers = members
      .map(({ memberId, metadata }) => ({ memberId, topics: decodeSubscription(metadata) }))
      .sort((a, b) => (a.memberId < b.memberId ? -1 : 1));
    const topics = [...new Set(subscribers.flatMap((each) => each.topics))].sort();
    const metadata = topics.length > 0 ? await this.cluster.metadata(topics, watcher) : undefined;
    const partitionCounts = new Map(topics.map((topic) => [topic, metadata!.partitionCount(topic)]));
    const assignments = Array.from(
      assignPartitions(subscribers, partitionCounts),
      ([memberId, partitions]) => ({
        memberId,
        assignment: encodeAssignment({ partitions, memberCount: members.length }),
      }),
    );
    return { assignments, partitionCounts };
  }

  /** A topic that is missing does not stop the others of a caller that would wait for it for ever. */
  private async subscribe({ watcher, giveUpAfterMs }: RetryOptions): Promise<Subscription> {
    const wanted = this.options.topics;
    const subscription = subscriptionIn(await this.cluster.metadata(wanted, watcher), wanted);
    const [error] = subscription.errors;
    if (error && (subscription.topics.length === 0 || giveUpAfterMs !== Infinity)) throw error;
    return subscription;
  }

  private reportUnreadable(
    { errors }: Subscription,
    generation: Generation,
    watcher: OutageWatcher | undefined,
  ): void {
    for (const error of errors) {
      this.cluster.log.warn(
        { group: this.coordinator.id, cause: error.message },
        'going on with the other topics',
      );
      watcher?.failing(error, error);
      onAbort(generation.lost, () => watcher?.settled(error));
    }
  }

  /** Kafka tells a group of neither new partitions nor new or deleted topics. It ends by rejecting, with the generation. */
  private async watchTopics(
    generation: Generation,
    subscription: Subscription,
    partitionCounts: ReadonlyMap<string, number>,
  ): Promise<void> {
    const { settings, log } = this.cluster;
    const wanted = this.options.topics;
    const watchedTopics = wanted instanceof RegExp ? wanted : [...wanted, ...partitionCounts.keys()];
    for (;;) {
      await sleep(settings.topicCheckInterval, generation.revoked);
      try {
        const metadata = await this.cluster.metadata(watchedTopics);
        const grown = [...partitionCounts].some(([topic, count]) => metadata.partitionCount(topic) > count);
        if (!grown && subscriptionIn(metadata, wanted).identity === subscription.identity) continue;
      } catch {
        // The reader reports an outage.
        continue;
      }
      log.info({ group: this.coordinator.id }, 'topics or partitions have changed; rebalancing');
      generation.revoke();
    }
  }
}

/**
 * A group whose members use Kafka 4's consumer protocol admits any classic member, and its coordinator makes the
 * assignments. To wait there would keep partitions from the other application, so we halt, and leave.
 */
function takenByOthers(groupId: string): HaltError {
  return new HaltError(`another application uses group ${groupId}; give ours a name of its own`);
}
