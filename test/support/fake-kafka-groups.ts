const ILLEGAL_GENERATION = 22;
const UNKNOWN_MEMBER_ID = 25;
const REBALANCE_IN_PROGRESS = 27;
const MEMBER_ID_REQUIRED = 79;

interface Member {
  clientId: string;
  metadata?: Buffer;
  assignment?: Buffer;
  /** The answers to its requests that wait for the other members. */
  onJoined?: (response: object) => void;
  onSynced?: (response: object) => void;
}

/** A classic consumer group. Members are evicted by `evict` or by the rebalance timeout, never for silence. */
class Group {
  state: 'stable' | 'joining' | 'syncing' = 'stable';
  generationId = 0;
  timer: NodeJS.Timeout | undefined;
  rebalanceTimeoutMs = 60_000;
  readonly members = new Map<string, Member>();
  readonly offsets = new Map<
    string,
    { topic: string; partition: number; offset: number; metadata: string }
  >();

  errorFor({ memberId, generationId }) {
    if (!this.members.has(memberId)) return UNKNOWN_MEMBER_ID;
    return generationId === this.generationId ? 0 : ILLEGAL_GENERATION;
  }

  rebalance() {
    if (this.state !== 'joining') {
      this.state = 'joining';
      for (const member of this.members.values()) member.onSynced?.({ errorCode: REBALANCE_IN_PROGRESS });
      this.timer = setTimeout(() => this.completeJoin(), this.rebalanceTimeoutMs);
    }
    if ([...this.members.values()].every((member) => member.onJoined)) this.completeJoin();
  }

  private completeJoin() {
    clearTimeout(this.timer);
    for (const [memberId, member] of this.members) if (!member.onJoined) this.members.delete(memberId);
    this.state = this.members.size > 0 ? 'syncing' : 'stable';
    const generationId = ++this.generationId;
    const members = Array.from(this.members, ([memberId, { metadata }]) => ({ memberId, metadata }));
    for (const [memberId, member] of this.members) {
      const leaderId = members[0].memberId;
      member.onJoined({ generationId, leaderId, memberId, members: memberId === leaderId ? members : [] });
      member.onJoined = member.onSynced = undefined;
    }
  }
}

/** The group coordinator of the fake broker. The methods with capital initials serve the requests of those names. */
export class FakeGroups {
  private readonly groups = new Map<string, Group>();
  private readonly issuedIds = new Set<string>();
  private memberIds = 0;

  constructor(private readonly hasTopic: (topic: string) => boolean) {}

  committed(groupId: string) {
    return [...this.group(groupId).offsets.values()];
  }

  /** Stores an offset as another client would have. */
  commit(groupId: string, position) {
    this.group(groupId).offsets.set(`${position.topic} ${position.partition}`, { metadata: '', ...position });
  }

  memberIdsOf(groupId: string) {
    return [...this.group(groupId).members.keys()];
  }

  /** Asks every member to join again. */
  rebalance(groupId: string) {
    this.group(groupId).rebalance();
  }

  /** As when a member's session times out. */
  evict(groupId: string, memberId = this.memberIdsOf(groupId)[0]) {
    this.group(groupId).members.delete(memberId);
    this.rebalance(groupId);
  }

  dropOffsets(topic: string) {
    for (const { offsets } of this.groups.values()) {
      for (const [name, position] of offsets) if (position.topic === topic) offsets.delete(name);
    }
  }

  close() {
    for (const { timer } of this.groups.values()) clearTimeout(timer);
  }

  JoinGroup({ groupId, memberId, protocols, rebalanceTimeoutMs }, clientId) {
    const group = this.group(groupId);
    if (memberId === '') {
      const issued = `${clientId}-${this.memberIds++}`;
      this.issuedIds.add(issued);
      return { errorCode: MEMBER_ID_REQUIRED, memberId: issued };
    }
    if (!group.members.has(memberId) && !this.issuedIds.delete(memberId))
      return { errorCode: UNKNOWN_MEMBER_ID };
    return new Promise((onJoined) => {
      group.members.set(memberId, { clientId, metadata: protocols[0].metadata, onJoined });
      group.rebalanceTimeoutMs = rebalanceTimeoutMs;
      group.rebalance();
    });
  }

  SyncGroup(request) {
    const group = this.group(request.groupId);
    const errorCode = group.errorFor(request) || (group.state === 'joining' ? REBALANCE_IN_PROGRESS : 0);
    if (errorCode) return { errorCode };
    for (const { memberId, assignment } of request.assignments) {
      group.state = 'stable';
      Object.assign(group.members.get(memberId), { assignment }).onSynced?.({ assignment });
    }
    const member = group.members.get(request.memberId);
    if (group.state === 'stable') return { assignment: member.assignment };
    return new Promise((onSynced) => (member.onSynced = onSynced));
  }

  Heartbeat(request) {
    const group = this.group(request.groupId);
    return { errorCode: group.errorFor(request) || (group.state === 'joining' ? REBALANCE_IN_PROGRESS : 0) };
  }

  LeaveGroup({ groupId, memberId }) {
    this.evict(groupId, memberId);
    return {};
  }

  OffsetCommit(request) {
    const group = this.group(request.groupId);
    const refused = group.errorFor(request) || (group.state === 'syncing' ? REBALANCE_IN_PROGRESS : 0);
    const topics = request.topics.map(({ topic, partitions }) => {
      const errorCode = this.hasTopic(topic) ? refused : 3;
      if (!errorCode) for (const each of partitions) this.commit(request.groupId, { topic, ...each });
      return { topic, partitions: partitions.map(({ partition }) => ({ partition, errorCode })) };
    });
    return { topics };
  }

  OffsetFetch({ groupId, topics }) {
    const isAsked = ({ topic, partition }) =>
      topics.length === 0 ||
      topics.some((each) => each.topic === topic && each.partitions.includes(partition));
    return {
      topics: this.committed(groupId)
        .filter(isAsked)
        .map((each) => ({ topic: each.topic, partitions: [each] })),
    };
  }

  DescribeGroups({ groupIds: [groupId] }) {
    const members = Array.from(this.group(groupId).members, ([memberId, { clientId }]) => ({
      memberId,
      clientId,
      clientHost: '/127.0.0.1',
      metadata: null,
      assignment: null,
    }));
    return { groups: [{ groupId, members }] };
  }

  private group(groupId: string) {
    if (!this.groups.has(groupId)) this.groups.set(groupId, new Group());
    return this.groups.get(groupId);
  }
}
