import { randomBytes } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import * as Batch from '../../src/kafka/records/batch.js';
import { buildBatch } from '../../src/kafka/records/builder.js';
import { compressorFor } from '../../src/kafka/records/codecs.js';
import { Fetched } from '../../src/kafka/records/fetched.js';
import { messagesOf } from './kafka.js';

const NO_PRODUCER = { producerId: -1, producerEpoch: -1, sequence: -1, transactional: false };

/** One partition's log. */
class Log {
  start = 0;
  batches: { base: number; end: number; bytes: Buffer }[] = [];
  /** Where each leader epoch begins. */
  epochs = [{ epoch: 0, offset: 0 }];

  get end() {
    return this.batches.at(-1)?.end ?? 0;
  }

  get epoch() {
    return this.epochs.at(-1).epoch;
  }

  append(batch: Buffer) {
    const [bytes, base] = [Buffer.from(batch), this.end];
    bytes.writeBigInt64BE(BigInt(base));
    bytes.writeInt32BE(this.epoch, Batch.LEADER_EPOCH);
    this.batches.push({ base, end: base + bytes.readInt32BE(Batch.LAST_OFFSET_DELTA) + 1, bytes });
  }

  /** The error for a request that takes the leader to be of this epoch. */
  fence(epoch: number) {
    return epoch < 0 || epoch === this.epoch ? 0 : epoch < this.epoch ? 74 : 75;
  }
}

/** The topics of the fake broker. The methods with capital initials serve the requests of those names. */
export class FakeTopics {
  private readonly topics = new Map<string, { topicId: string; logs: Log[]; config: object }>();
  private readonly changes = new EventEmitter().setMaxListeners(0);
  private producerIds = 0;

  constructor(private readonly onDelete: (topic: string) => void) {}

  has(topic: string) {
    return this.topics.has(topic);
  }

  idOf(topic: string) {
    return this.topics.get(topic).topicId;
  }

  configOf(topic: string) {
    return this.topics.get(topic).config;
  }

  create(topic: string, partitions = 1, config = {}) {
    const logs = Array.from({ length: partitions }, () => new Log());
    this.topics.set(topic, { topicId: randomBytes(16).toString('base64url'), logs, config });
  }

  delete(topic: string) {
    this.topics.delete(topic);
    this.onDelete(topic);
    this.changes.emit('change');
  }

  /** Deletes a topic and creates it again, before any client can see it missing. */
  recreate(topic: string) {
    const { logs } = this.topics.get(topic);
    this.delete(topic);
    this.create(topic, logs.length);
  }

  /** One record batch. A message is a value, or `{ key, value }`. */
  append(topic: string, messages, partition = 0) {
    const bytes = (text) => (text == null ? null : Buffer.from(text));
    const records = messages
      .map((each) => (typeof each === 'string' ? { value: each } : each))
      .map(({ key, value }) => ({ key: bytes(key), value: bytes(value) }));
    this.log(topic, partition).append(buildBatch(records, NO_PRODUCER, compressorFor('none'), Date.now));
    this.changes.emit('change');
  }

  /** Begins a new leader epoch. In an unclean election, the log loses the batches that end after `truncateAt`. */
  elect(topic: string, { truncateAt = Infinity, partition = 0 } = {}) {
    const log = this.log(topic, partition);
    const epoch = log.epoch + 1;
    log.batches = log.batches.filter(({ end }) => end <= truncateAt);
    log.epochs = [...log.epochs.filter(({ offset }) => offset < log.end), { epoch, offset: log.end }];
    this.changes.emit('change');
  }

  messages(topic: string, partition = 0) {
    const bytes = Buffer.concat(this.log(topic, partition).batches.map(({ bytes }) => bytes));
    const limits = { stopAt: Infinity, maxBatchBytes: 2 ** 30 };
    return messagesOf([
      new Fetched({ topic, partition, offset: 0 }, { bytes, aborted: [], endOffset: 0 }, limits),
    ]);
  }

  /** Of all topics, if none is named. */
  describe(names: string[]) {
    return (names.length > 0 ? names : [...this.topics.keys()]).map((topic) => {
      const { topicId, logs = [] } = this.topics.get(topic) ?? {};
      const partitions = logs.map((log, partition) => ({ partition, leaderId: 0, leaderEpoch: log.epoch }));
      return { errorCode: topicId ? 0 : 3, topic, topicId, partitions };
    });
  }

  async Fetch(request) {
    const timeout = AbortSignal.timeout(request.maxWaitMs);
    for (;;) {
      let room = request.maxBytes;
      const topics = this.eachPartition(request, (log, { offset, currentLeaderEpoch }) => {
        const errorCode = log.fence(currentLeaderEpoch) || (offset < log.start || offset > log.end ? 1 : 0);
        if (errorCode) return { errorCode };
        const batches = log.batches.filter(({ end }) => end > offset).map(({ bytes }) => bytes);
        // The first batch of a response comes whole, and the rest is cut off at the limit.
        const length =
          room === request.maxBytes ? Math.max(room, batches[0]?.length ?? 0) : Math.max(room, 0);
        const records = Buffer.concat(batches).subarray(0, length);
        room -= records.length;
        return { highWatermark: log.end, lastStableOffset: log.end, records };
      });
      const hasNews = topics.some(({ partitions }) =>
        partitions.some((each) => each.errorCode || each.records.length),
      );
      if (hasNews || timeout.aborted) return { topics };
      await once(this.changes, 'change', { signal: timeout }).catch(() => undefined);
    }
  }

  Produce(request) {
    const topics = this.eachPartition(request, (log, { records }) => {
      const sequence = (batch) => batch.subarray(Batch.PRODUCER_ID, Batch.RECORD_COUNT);
      if (!log.batches.some(({ bytes }) => sequence(bytes).equals(sequence(records)))) log.append(records);
    });
    this.changes.emit('change');
    return { topics };
  }

  ListOffsets(request) {
    return {
      topics: this.eachPartition(request, (log, { timestamp }) => ({
        offset: timestamp === -2 ? log.start : log.end,
      })),
    };
  }

  OffsetForLeaderEpoch(request) {
    const topics = this.eachPartition(request, (log, { currentLeaderEpoch, leaderEpoch }) => {
      const errorCode = log.fence(currentLeaderEpoch);
      if (errorCode || leaderEpoch > log.epoch) return { errorCode };
      return {
        leaderEpoch: log.epochs.findLast(({ epoch }) => epoch <= leaderEpoch)?.epoch ?? leaderEpoch,
        endOffset: log.epochs.find(({ epoch }) => epoch > leaderEpoch)?.offset ?? log.end,
      };
    });
    return { topics };
  }

  DeleteRecords(request) {
    return {
      topics: this.eachPartition(request, (log, { offset }) => ({ lowWatermark: (log.start = offset) })),
    };
  }

  InitProducerId() {
    return { producerId: this.producerIds++, producerEpoch: 0 };
  }

  CreateTopics({ topics: [{ topic, partitions, configs }] }) {
    if (this.has(topic)) return { topics: [{ topic, errorCode: 36 }] };
    this.create(topic, partitions, Object.fromEntries(configs.map(({ name, value }) => [name, value])));
    return { topics: [{ topic }] };
  }

  DescribeConfigs({ resources: [resource] }) {
    const isBroker = resource.resourceType === 4;
    const config = isBroker
      ? { 'default.replication.factor': '2' }
      : this.topics.get(resource.resourceName)?.config;
    const configs = Object.entries(config ?? {}).map(([name, value]) => ({ name, value }));
    return { resources: [{ ...resource, errorCode: config ? 0 : 3, configs }] };
  }

  private log(topic: string, partition: number) {
    return this.topics.get(topic).logs[partition];
  }

  private eachPartition(request, answer) {
    return request.topics.map(({ topic, topicId, partitions }) => {
      const found = topicId
        ? [...this.topics.values()].find((each) => each.topicId === topicId)
        : this.topics.get(topic);
      const answers = partitions.map((asked) => {
        const log = found?.logs[asked.partition];
        return {
          partition: asked.partition,
          ...(log ? answer(log, asked) : { errorCode: topicId ? 100 : 3 }),
        };
      });
      return { topic, topicId, partitions: answers };
    });
  }
}
