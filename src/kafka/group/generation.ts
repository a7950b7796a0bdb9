import { setMaxListeners } from 'node:events';
import { messageOf, OutageError } from '../../common/errors.js';
import { type RetryOptions, sleep } from '../../common/waiting.js';
import type { Cluster } from '../cluster.js';
import type { Coordinator } from '../coordinator.js';
import { OwnershipLostError } from '../errors.js';
import { type Assignment, type CommittedPosition, partitionName, type TopicPartition } from '../types.js';
import { Code, isCoordinatorTrouble } from '../wire/codes.js';
import { byTopic, flatten } from '../wire/messages.js';
import { fetchCommitted } from './offsets.js';
import type { MemberAssignment } from './protocol.js';

/** Also how long a rebalance may take to reach us. */
const LONGEST_HEARTBEAT_GAP_MS = 1_000;

/** Refusals of a commit that only a new generation resolves. A missing topic may come back with other offsets. */
const NOT_OURS_NOW = new Set<number>([
  Code.illegalGeneration,
  Code.unknownMemberId,
  Code.rebalanceInProgress,
  Code.unknownTopicOrPartition,
]);

export interface Membership {
  groupId: string;
  generationId: number;
  memberId: string;
}

/** An assignment, kept alive by heartbeats that depend on nothing but the event loop. */
export class Generation implements Assignment {
  readonly partitions: readonly TopicPartition[];
  readonly memberCount: number;
  private readonly revoking = new AbortController();
  private readonly losing = new AbortController();
  private readonly retry: RetryOptions;
  /** The partitions for which the group is known to have an offset. */
  private readonly withOffsets = new Set<string>();
  private commits: Promise<unknown> = Promise.resolve();
  /** When we sent the last request that the coordinator accepted, and the last that found no rebalance. */
  private heardAt: number;
  private stableAt: number;
  private lastError = '';

  constructor(
    private readonly cluster: Cluster,
    private readonly coordinator: Coordinator,
    private readonly membership: Membership,
    assignment: MemberAssignment,
    syncSentAt: number,
    retry: RetryOptions,
  ) {
    this.retry = { ...retry, signal: this.lost };
    this.partitions = assignment.partitions;
    this.memberCount = assignment.memberCount;
    this.heardAt = this.stableAt = syncSentAt;
    setMaxListeners(0, this.revoked, this.lost);
    this.keepAlive().catch((error: unknown) => this.lose(messageOf(error)));
    this.watchLease().catch((error: unknown) => this.lose(messageOf(error)));
  }

  get revoked(): AbortSignal {
    return this.revoking.signal;
  }

  get lost(): AbortSignal {
    return this.losing.signal;
  }

  assertOwned(): void {
    if (this.leaseLeftMs() <= 0) this.lose(`its coordinator has not confirmed us in time${this.lastError}`);
    this.lost.throwIfAborted();
  }

  async committed(): Promise<CommittedPosition[]> {
    if (this.partitions.length === 0) return [];
    const positions = await this.fetchCommitted(this.partitions);
    for (const position of positions) this.withOffsets.add(partitionName(position));
    return positions;
  }

  commit(positions: readonly CommittedPosition[]): Promise<void> {
    const done = this.commits.then(() => this.commitNow(positions));
    this.commits = done.catch(() => undefined);
    return done;
  }

  revoke(): void {
    this.revoking.abort(new OwnershipLostError(`group ${this.membership.groupId} is rebalancing`));
  }

  lose(cause: string): OwnershipLostError {
    this.losing.abort(new OwnershipLostError(`lost our place in group ${this.membership.groupId}: ${cause}`));
    this.revoking.abort(this.lost.reason);
    return this.lost.reason as OwnershipLostError;
  }

  /** A coordinator evicts a member that is silent, and also one that keeps a rebalance waiting. */
  private leaseLeftMs(): number {
    const { sessionTimeout, rebalanceTimeout } = this.cluster.settings;
    return Math.min(this.heardAt + sessionTimeout, this.stableAt + rebalanceTimeout) - performance.now();
  }

  private async watchLease(): Promise<void> {
    for (;;) {
      await sleep(Math.max(1, this.leaseLeftMs()), this.lost);
      this.assertOwned();
    }
  }

  private async keepAlive(): Promise<void> {
    const { sessionTimeout, rebalanceTimeout } = this.cluster.settings;
    const gapMs = Math.min(sessionTimeout / 4, rebalanceTimeout / 4, LONGEST_HEARTBEAT_GAP_MS);
    for (;;) {
      await sleep(gapMs, this.lost);
      await this.heartbeat().catch((error: unknown) => {
        if (!(error instanceof OutageError)) throw error;
        this.lastError = ` (${error.message})`;
      });
    }
  }

  private async heartbeat(): Promise<void> {
    const connection = await this.coordinator.connect();
    this.assertOwned();
    const sentAt = performance.now();
    const { errorCode } = await connection.call('Heartbeat', this.membership);
    if (errorCode === Code.rebalanceInProgress) this.revoke();
    else this.checkMembership(errorCode, 'keep our place in');
    this.heardAt = sentAt;
    if (errorCode === Code.none) this.stableAt = sentAt;
    this.lastError = '';
  }

  private async commitNow(positions: readonly CommittedPosition[]): Promise<void> {
    this.assertOwned();
    if (positions.length === 0) return;
    await this.assertOffsetsKept(positions);
    const { watcher } = this.retry;
    const code = await this.cluster.withRetries(async () => {
      const connection = await this.coordinator.connect(watcher);
      this.assertOwned();
      const { topics } = await connection
        .call('OffsetCommit', { ...this.membership, topics: byTopic(positions) }, { watcher })
        .catch((error: unknown) => {
          throw this.lose(`a commit may or may not have arrived (${messageOf(error)})`);
        });
      const code = flatten(topics).find((each) => each.errorCode !== Code.none)?.errorCode ?? Code.none;
      // The coordinator has answered, so this commit cannot be applied after the next: trying again is safe.
      const joinsAnew = NOT_OURS_NOW.has(code) || (this.revoked.aborted && !isCoordinatorTrouble(code));
      if (!joinsAnew) this.coordinator.check(code, 'commit the offsets of');
      return code;
    }, this.retry);
    try {
      this.checkMembership(code, 'commit the offsets of');
    } catch (error) {
      throw this.lose(messageOf(error));
    }
    for (const position of positions) this.withOffsets.add(partitionName(position));
  }

  /**
   * Kafka drops a group's offsets with their topic. Before topic ids, that is the only sign of a topic that was
   * quickly created anew, and a commit would erase it and skip the new topic's first records.
   */
  private async assertOffsetsKept(positions: readonly CommittedPosition[]): Promise<void> {
    const expected = positions.filter((each) => !each.topicId && this.withOffsets.has(partitionName(each)));
    if (expected.length === 0) return;
    const kept = new Set((await this.fetchCommitted(expected)).map(partitionName));
    const dropped = expected.find((each) => !kept.has(partitionName(each)));
    if (dropped)
      throw this.lose(`its offsets for topic ${dropped.topic} are gone, as when the topic is deleted`);
  }

  private fetchCommitted(partitions: readonly TopicPartition[]): Promise<CommittedPosition[]> {
    const { cluster, coordinator, retry } = this;
    return cluster.withRetries(() => fetchCommitted(coordinator, partitions, retry.watcher), retry);
  }

  private checkMembership(code: number, doing: string): void {
    if (code === Code.illegalGeneration || code === Code.unknownMemberId) {
      throw this.lose('it has gone on without us');
    }
    this.coordinator.check(code, doing);
  }
}
