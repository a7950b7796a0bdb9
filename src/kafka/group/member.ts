import { HaltError, messageOf, OutageError } from '../../common/errors.js';
import { onAbort, type RetryOptions, sleep } from '../../common/waiting.js';
import type { Cluster, Metadata } from '../cluster.js';
import { Coordinator } from '../coordinator.js';
import type { Assignment, GroupMember } from '../types.js';
import type { Responses } from '../wire/calls.js';
import { Code } from '../wire/codes.js';
import { Generation } from './generation.js';
import {
  decodeAssignment,
  decodeSubscription,
  encodeAssignment,
  encodeSubscription,
  assignPartitions,
} from './protocol.js';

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
      return await this.cluster.persist(() => this.tryJoin(retry), retry);
    } catch (error) {
      // The coordinator may be holding our request, and would keep the next one waiting behind it.
      this.coordinator.pool.disconnect();
      throw error;
    }
  }

  async leave(): Promise<void> {
    const { cluster, coordinator, memberId } = this;
    this.generation?.lose('we have left it');
    this.memberId = '';
    try {
      if (memberId === '') return;
      await cluster.persist(
        async () => (await coordinator.connect()).call('LeaveGroup', { groupId: coordinator.id, memberId }),
        { signal: AbortSignal.timeout(LEAVE_WITHIN_MS), giveUpAfterMs: 0 },
      );
    } catch (error) {
      cluster.log.debug({ group: coordinator.id, cause: messageOf(error) }, 'could not leave the group');
    } finally {
      coordinator.pool.close();
    }
  }

  private async tryJoin(retry: RetryOptions): Promise<Generation> {
    const { cluster, coordinator } = this;
    const { signal } = retry;
    const { sessionTimeout, rebalanceTimeout } = cluster.settings;
    const groupId = coordinator.id;
    const [{ topics }, connection] = await Promise.all([this.subscription(), coordinator.connect()]);
    const groupProtocols = [{ name: PROTOCOL, metadata: encodeSubscription(topics, this.joins) }];
    const request = { groupId, sessionTimeout, rebalanceTimeout, protocolType: 'consumer', groupProtocols };
    for (;;) {
      signal?.throwIfAborted();
      const joined = await connection.call(
        'JoinGroup',
        { ...request, memberId: this.memberId },
        rebalanceTimeout,
      );
      if (joined.errorCode === Code.memberIdRequired || joined.errorCode === Code.none) {
        this.memberId = joined.memberId;
      }
      if (this.mustJoinAgain(joined.errorCode)) continue;

      const { memberId, generationId } = joined;
      const { groupAssignment, partitionCounts } = await this.lead(joined);
      const sentAt = performance.now();
      const sync = { groupId, generationId, memberId, groupAssignment };
      const synced = await connection.call('SyncGroup', sync, rebalanceTimeout);
      if (this.mustJoinAgain(synced.errorCode)) continue;
      if (synced.memberAssignment.length === 0)
        throw new OutageError(`group ${groupId} gave us no assignment`);

      signal?.throwIfAborted();
      coordinator.pool.closed.throwIfAborted();
      const membership = { groupId, groupGenerationId: generationId, memberId };
      const assignment = decodeAssignment(synced.memberAssignment);
      if (!assignment) throw takenByOthers(groupId);
      const generation = new Generation(cluster, coordinator, membership, assignment, sentAt, retry);
      this.watchTopics(generation, topics, partitionCounts).catch(() => undefined);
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
  private async lead({ members }: Responses['JoinGroup']): Promise<{
    groupAssignment: { memberId: string; memberAssignment: Buffer }[];
    partitionCounts: Map<string, number>;
  }> {
    const subscribers = members
      .map(({ memberId, memberMetadata }) => ({ memberId, topics: decodeSubscription(memberMetadata) }))
      .sort((a, b) => (a.memberId < b.memberId ? -1 : 1));
    const topics = [...new Set(subscribers.flatMap((each) => each.topics))].sort();
    const metadata = topics.length > 0 ? await this.cluster.metadata(topics) : undefined;
    const partitionCounts = new Map(topics.map((topic) => [topic, metadata!.partitionCount(topic)]));
    const groupAssignment = Array.from(
      assignPartitions(subscribers, partitionCounts),
      ([memberId, partitions]) => ({
        memberId,
        memberAssignment: encodeAssignment({ partitions, memberCount: members.length }),
      }),
    );
    return { groupAssignment, partitionCounts };
  }

  private async subscription(also: Iterable<string> = []): Promise<{ topics: string[]; metadata: Metadata }> {
    const wanted = this.options.topics;
    if (wanted instanceof RegExp) {
      const metadata = await this.cluster.metadata();
      return { topics: metadata.matching(wanted), metadata };
    }
    const metadata = await this.cluster.metadata([...wanted, ...also]);
    for (const topic of wanted) metadata.leaders(topic);
    return { topics: [...new Set(wanted)], metadata };
  }

  /** Kafka tells a group of neither new partitions nor new topics. It ends by rejecting, with the generation. */
  private async watchTopics(
    generation: Generation,
    subscribed: readonly string[],
    partitionCounts: ReadonlyMap<string, number>,
  ): Promise<void> {
    const { settings, log } = this.cluster;
    for (;;) {
      await sleep(settings.topicCheckInterval, generation.revoked);
      // The reader reports an outage or a missing topic.
      const now = await this.subscription(partitionCounts.keys()).catch(() => undefined);
      if (!now) continue;
      const grown = [...partitionCounts].some(([topic, count]) => now.metadata.partitionCount(topic) > count);
      if (!grown && now.topics.join() === subscribed.join()) continue;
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
