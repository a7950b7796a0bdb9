// A workload gives its contenders, by name. Each is a function that makes one checked run and returns its figures.
import { relative } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { EVENT_SCHEMA, here } from './jvm.js';
import { cpuSeconds } from './meter.js';
import { THREADS } from './rig.js';

/** Until their JVMs have compiled the code for small calls, the servers keep two cores busy. */
const WARM_UP_SECONDS = 50;
/** Lets the sink make its last commit. */
const SETTLE_MS = 3_000;

/** The contenders that write a topic into a table. */
function sinks(rig, load, meanwhile) {
  const { count } = load;
  const contender =
    (commandFor, own = load) =>
    async () => ({
      records: own.count,
      ...(await rig.sink(own, commandFor, meanwhile)).figures,
    });
  const zookeeper = rig.addresses.hbase.zookeeper.split('/')[0];
  // It is many times slower than the rest.
  const few = { count: Math.ceil(count / 10) };
  return {
    ours: contender((topic, table) => rig.ours(rig.config(topic, table, load))),
    java: contender((topic, table) => rig.java('JavaSink', topic, table, count, THREADS)),
    flink: contender((topic, table) => rig.flink('FlinkSink', topic, table, THREADS)),
    node: contender(
      (topic, table) =>
        rig.node(
          'peers/node-sink.js',
          rig.addresses.kafka.brokers,
          zookeeper,
          EVENT_SCHEMA,
          topic,
          table,
          few.count,
        ),
      few,
    ),
  };
}

function puts(rig, { records: count }) {
  const { ours, java, flink, node } = sinks(rig, { count });
  const bulk = {
    writes: 'bulk',
    stagingDir: pathToFileURL(rig.workspace.path('staging')).href,
    minBacklog: 1,
  };
  const ceiling = async () => {
    const { output } = await rig.sink({ count }, (topic, table) =>
      rig.node('ours/ceiling.js', rig.config(topic, table)),
    );
    return { records: count, seconds: Number(/^seconds (.+)$/m.exec(output)[1]) };
  };
  return {
    ours,
    java,
    bulk: sinks(rig, { count, sink: bulk }).ours,
    json: sinks(rig, { count, data: 'json', sink: { value: { format: 'json' } } }).ours,
    ceiling,
    flink,
    node,
  };
}

const QUERY = "SELECT *, qty * price AS total, split_part(url, '/', 3) AS host FROM input WHERE qty > 2";

/** Ours alone. `result` names the data set that the table must then equal. */
function queries(rig, { records: count, baseline }) {
  const ours = (load) => sinks(rig, { count, ...load }).ours;
  const fields = [{ expr: 'left(md5(id), 4)' }, 'id'];
  // The referee's tables are split by salt.
  const key = { fields, separator: '_', salt: { buckets: 16 } };
  const other = (topic, table) =>
    rig.node(relative(here(), baseline), 'run', '-c', rig.config(topic, table), '--until-caught-up');
  return {
    plain: ours({}),
    baseline: async () => ({ records: count, ...(await rig.sink({ count }, other)).figures }),
    query: ours({ sink: { query: QUERY }, result: 'query' }),
    md5: ours({ sink: { query: QUERY }, mapping: { key }, result: 'md5' }),
  };
}

function start(rig, { records }) {
  const { ours, java } = sinks(rig, { count: Math.ceil(records / 10) }, async ({ table, startedAt }) => ({
    firstRowSeconds: ((await rig.referee.ask('firstRow', { table })) - startedAt) / 1000,
  }));
  return { ours, java };
}

function latency(rig, { seconds }) {
  const [warmUp, count] = [WARM_UP_SECONDS * 1000, (WARM_UP_SECONDS + seconds) * 1000];
  const ours = () =>
    rig.withTable(undefined, async (table) => {
      const topic = rig.name();
      await rig.referee.ask('createTopic', { topic });
      const { figures } = await rig.measure(rig.ours(rig.config(topic, table), []), async (child) => {
        const samples = (await rig.referee.ask('latency', { topic, table, warmUp, count })).sort(
          (a, b) => a - b,
        );
        await sleep(SETTLE_MS);
        const before = cpuSeconds(child.pid);
        await sleep(seconds * 1000);
        const idlePercent = (100 * (cpuSeconds(child.pid) - before)) / seconds;
        child.kill('SIGTERM');
        const quantile = (share) => samples[Math.ceil(share * samples.length) - 1];
        return { p50Ms: quantile(0.5), p99Ms: quantile(0.99), idlePercent };
      });
      await rig.referee.ask('checkTable', { table, count });
      await rig.referee.ask('deleteTopic', { topic });
      const { p50Ms, p99Ms, idlePercent } = figures;
      return { records: count, p50Ms, p99Ms, idlePercent };
    });
  return { ours };
}

async function reads(rig, { records: count }, onEnd) {
  const { referee } = rig;
  const table = rig.name();
  await referee.ask('create', { table });
  onEnd(() => referee.ask('drop', { table }));
  await rig.measure(rig.ours(rig.config(await rig.topic({ count }), table)));
  await referee.ask('flush', { table });
  const sum = await referee.ask('sum', { count });

  const scan = (command) => async () => {
    const { figures, output } = await rig.measure(command);
    if (!output.split('\n').includes(`sum ${sum}`))
      throw new Error(`the rows should add up to ${sum}: ${output}`);
    return { records: count, ...figures };
  };
  const snapshot = (commandFor) => async () => {
    const topic = rig.name();
    await referee.ask('createTopic', { topic });
    const { figures } = await rig.measure(commandFor(topic));
    await referee.ask('checkTopic', { topic, count });
    await referee.ask('deleteTopic', { topic });
    return { records: count, ...figures };
  };
  const source = { mode: 'snapshot', value: { format: 'json' } };
  return {
    scan: scan(rig.node('ours/scan.js', rig.addresses.hbase.zookeeper, table, EVENT_SCHEMA)),
    'java-scan': scan(rig.java('JavaScan', table, THREADS)),
    snapshot: snapshot((topic) => rig.ours(rig.config(topic, table, { source }))),
    'java-snapshot': snapshot((topic) => rig.java('JavaSnapshot', table, topic, THREADS)),
  };
}

/** Only the servers of a run that wants `shapes/nested` have a registry. */
async function register(rig, schema) {
  const response = await fetch(`${rig.addresses.registry}/subjects/${rig.name()}/versions`, {
    method: 'POST',
    headers: { 'content-type': 'application/vnd.schemaregistry.v1+json' },
    body: JSON.stringify({ schema }),
  });
  if (!response.ok) throw new Error(`the registry refused the schema: ${await response.text()}`);
  return (await response.json()).id;
}

/** Ours alone, on data that is not the peers' one schema. `plain` is what to compare them with. */
async function shapes(rig, { records }) {
  const count = Math.ceil(records / 4);
  const ours = (load) => sinks(rig, { count, ...load }).ours;
  const wideFile = rig.workspace.write('wide.avsc', await rig.referee.ask('schema', { data: 'wide' }));
  const from = (path) => [path.split('.').at(-1), { from: path }];
  const columns = Object.fromEntries(
    ['user.number', 'user.name', 'user.address.city', 'user.address.zip'].map(from),
  );
  return {
    plain: ours({}),
    nested: ours({
      data: 'nested',
      schemaId:
        rig.addresses.registry && (await register(rig, await rig.referee.ask('schema', { data: 'nested' }))),
      mapping: { schemaFile: undefined, exclude: ['user'], columns },
      sink: { value: { format: 'avro' } },
    }),
    wide: ours({
      data: 'wide',
      count: Math.ceil(count / 20),
      mapping: { schemaFile: wideFile },
      sink: { value: { format: 'avro', schemaFile: wideFile } },
    }),
    hot: ours({ data: 'hot', sink: { nulls: 'delete' } }),
    lz4: ours({ codec: 'lz4' }),
    zstd: ours({ codec: 'zstd' }),
    spread: ours({ partitions: 256, regions: 256 }),
  };
}

/** In the order in which they run. Each contender has its label and, by default, its number of rounds. */
export const WORKLOADS = {
  puts: {
    title: 'Kafka to HBase',
    prepare: puts,
    contenders: {
      ours: ['kafka-hbase', 3],
      java: ['Java by hand', 3],
      bulk: ['kafka-hbase, bulk', 3],
      json: ['kafka-hbase, JSON', 2],
      ceiling: ['Rows encoded beforehand', 2],
      flink: ['Flink SQL', 2],
      node: ['kafkajs + avsc + hbase-rpc-client', 2],
    },
  },
  queries: {
    title: 'Queries',
    prepare: queries,
    contenders: {
      plain: ['No query', 3],
      baseline: ['No query, another build', 3],
      query: ['A filter and two computed fields', 3],
      md5: ['The same, with an MD5 prefix in the key', 3],
    },
  },
  start: {
    title: 'A tenth of the records',
    prepare: start,
    contenders: { ours: ['kafka-hbase', 3], java: ['Java by hand', 3] },
  },
  latency: {
    title: 'At 1,000 records a second, then idle',
    prepare: latency,
    contenders: { ours: ['kafka-hbase', 1] },
  },
  reads: {
    title: 'HBase to typed rows, and to Kafka',
    prepare: reads,
    contenders: {
      scan: ['Scan, kafka-hbase', 3],
      'java-scan': ['Scan, Java', 3],
      snapshot: ['Snapshot, kafka-hbase', 2],
      'java-snapshot': ['Snapshot, Java', 2],
    },
  },
  shapes: {
    title: 'Other shapes of data',
    prepare: shapes,
    contenders: {
      plain: ['The same events', 1],
      nested: ['Registry-framed, nested and nullable', 1],
      wide: ['200 columns', 1],
      hot: ['Hot keys, updates and deletes', 1],
      lz4: ['lz4', 1],
      zstd: ['zstd', 1],
      spread: ['256 partitions into 256 regions', 1],
    },
  },
};

/** Gets the servers' code compiled, so that whoever runs first does not pay for that. */
export function warmUp(rig, { records }) {
  return sinks(rig, { count: Math.ceil(records / 4) }).ours();
}
