import { createServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { FrameReader } from '../../src/common/frames.js';
import { Input, Output } from '../../src/kafka/wire/bytes.js';
import { type ApiName, APIS, isFlexible } from '../../src/kafka/wire/messages.js';
import { int16, int32, string } from '../../src/kafka/wire/schema.js';
import { FakeGroups } from './fake-kafka-groups.js';
import { FakeTopics } from './fake-kafka-topics.js';
import { kafkaClient } from './kafka.js';
import { listenOnLoopback } from './listen.js';
import { never } from './until.js';

/** The newest request versions of some releases, where they are older than ours. */
const RELEASES = {
  '2.2': {
    Fetch: 10,
    Metadata: 7,
    JoinGroup: 4,
    SyncGroup: 2,
    Heartbeat: 2,
    OffsetCommit: 6,
    CreateTopics: 3,
    OffsetForLeaderEpoch: 2,
  },
  '2.4': { Fetch: 11, Metadata: 9 },
  '2.8': { Fetch: 12, Metadata: 11 },
  '4.4': {},
  oldest: Object.fromEntries(Object.entries(APIS).map(([name, { versions }]) => [name, versions[0]])),
};

export type Release = keyof typeof RELEASES;

export interface Call {
  name: ApiName;
  version: number;
  request: any; // eslint-disable-line @typescript-eslint/no-explicit-any
  /** When it arrived, by `performance.now`. */
  at: number;
  /** Does what a broker would, and gives the response. */
  serve(): Promise<object>;
  /** The response that refuses all of the request with an error code, having done nothing. */
  refuse(errorCode: number): object;
  /** Closes the connection without an answer. */
  hangUp(): Promise<never>;
}

/** Gives the response: an object to encode, or the raw bytes that follow the correlation id. */
type Script = (call: Call) => object | Promise<object>;

/**
 * One broker that speaks Kafka's protocol, with topics, consumer groups and throttling, but no transactions. Like a
 * real one, it serves a connection's requests one at a time. It ends with the test.
 */
export async function fakeBroker(release: Release = '4.4') {
  const groups = new FakeGroups((topic) => topics.has(topic));
  const topics = new FakeTopics((topic) => groups.dropOffsets(topic));
  const newest = (name) => RELEASES[release][name] ?? APIS[name].versions[1];
  const scripts: { name: ApiName; script: Script; times: number }[] = [];
  const calls: Call[] = [];
  const sockets = new Set<Socket>();
  let frozen: Promise<void> | undefined;

  const handlers = {
    ApiVersions: () => ({
      apis: Object.entries(APIS).map(([name, { key }]) => ({ key, oldest: 0, newest: newest(name) })),
    }),
    SaslHandshake: () => ({ errorCode: 34, mechanisms: [] }),
    Metadata: (request) => ({
      brokers: [{ nodeId: 0, host: '127.0.0.1', port }],
      clusterId: 'fake',
      controllerId: 0,
      topics: topics.describe(request.topics.map(({ topic }) => topic)),
    }),
    FindCoordinator: () => ({ nodeId: 0, host: '127.0.0.1', port }),
  };

  async function answer(frame: Buffer, socket: Socket) {
    const input = new Input(frame);
    const [key, version, correlationId] = [int16.read(input), int16.read(input), int32.read(input)];
    const clientId = string.read(input);
    const [name, api] = Object.entries(APIS).find(([, api]) => api.key === key);
    if (version > newest(name)) throw new Error(`Kafka ${release} has no version ${version} of ${name}`);
    Object.assign(input, { version, flexible: isFlexible(api, version) }).skipTaggedFields();
    const request = api.request.read(input);
    const owner = [handlers, topics, groups].find((each) => name in each);
    const call: Call = {
      name,
      version,
      request,
      at: performance.now(),
      serve: async () => owner[name](request, clientId),
      refuse: (errorCode) => refusal(request, errorCode),
      hangUp: () => socket.destroy() && never(),
    };
    calls.push(call);
    await frozen;
    const scripted = scripts.find((each) => each.name === name && each.times-- > 0);
    const response = await (scripted ? scripted.script(call) : call.serve());
    await frozen;

    const output = new Output(version, input.flexible);
    output.int(0, 4);
    output.int(correlationId, 4);
    if (Buffer.isBuffer(response)) output.put(response);
    else {
      output.noTaggedFields();
      api.response.write(output, response);
    }
    output.written.writeInt32BE(output.written.length - 4);
    socket.write(output.written);
    // A broker answers at once, and then reads nothing from the connection for as long as it has said.
    if (response.throttleTimeMs) await sleep(response.throttleTimeMs, undefined, { ref: false });
  }

  const server = createServer({ noDelay: true }, (socket) => {
    const frames = new FrameReader(2 ** 27);
    let queue = Promise.resolve();
    sockets.add(socket);
    socket.on('error', () => undefined).on('close', () => sockets.delete(socket));
    socket.on('data', (chunk) => {
      for (const frame of frames.push(chunk)) queue = queue.then(() => answer(frame, socket));
    });
  });
  const port = await listenOnLoopback(server);
  const disconnect = () => sockets.forEach((socket) => socket.destroy());
  onTestFinished(() => {
    server.close();
    disconnect();
    groups.close();
  });

  const brokers = `127.0.0.1:${port}`;
  return {
    brokers,
    topics,
    groups,
    disconnect,
    /** A client with short intervals. */
    client: (settings = {}, observer?) =>
      kafkaClient(
        { brokers, sessionTimeout: '10s', rebalanceTimeout: '10s', topicCheckInterval: 100, ...settings },
        observer,
      ),
    calls: (name: ApiName) => calls.filter((call) => call.name === name),
    /** Answers the next `times` requests of a kind. The earliest script that has any left goes first. */
    script(name: ApiName, script: Script, times = 1) {
      const entry = { name, script, times };
      scripts.push(entry);
      return () => void (entry.times = 0);
    },
    /** Answers nothing until the returned function is called. */
    freeze() {
      let thaw;
      frozen = new Promise((resolve) => (thaw = resolve));
      return thaw as () => void;
    },
  };
}

/** Each response takes the fields that it has, whether its error is for the whole, a topic or a partition. */
function refusal(request, errorCode: number) {
  const topics = request.topics?.map((topic) => ({
    ...topic,
    errorCode,
    partitions: Array.isArray(topic.partitions)
      ? topic.partitions.map((each) => ({ partition: each.partition ?? each, errorCode }))
      : [],
  }));
  return topics ? { topics } : { errorCode };
}

/** Records what a pipeline's health would be told. */
export function recordingWatcher() {
  const [errors, waits] = [new Map<object, Error>(), new Set<() => string>()];
  return {
    failing: (work, error) => void errors.set(work, error),
    settled: (work) => void errors.delete(work),
    waitingFor: (what) => waits.add(what) && (() => void waits.delete(what)),
    errors: () => [...errors.values()].map(({ message }) => message),
    waits: () => [...waits].map((what) => what()),
  };
}
