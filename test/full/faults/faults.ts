import { setTimeout as sleep } from 'node:timers/promises';
import type { Interference, ProxiedCall } from '../../support/rpc-proxy.js';
import { until } from '../../support/until.js';
import { CALL_TIMEOUT_MS, type Instance, SESSION_TIMEOUT_MS } from './instance.js';
import { Random } from './random.js';
import { ON_HDFS, type Rig } from './rig.js';

/** A pipeline at work under a steady load, as the faults need to know it. */
export interface Stage {
  rig: Rig;
  /** Two, each of which has work. */
  instances: Instance[];
  /** It has at least three regions. */
  table: string;
  /** It has two replicas. */
  topic: string;
  /** A key inside the region that starts at `start`, with rows on both sides. */
  splitKey(start: Buffer): Buffer;
  /** The calls that carry the pipeline's data. */
  carriesData(call: ProxiedCall): boolean;
  /** Resolves when all that has been put in so far has come out. */
  caughtUp(): Promise<void>;
  /** The ephemeral znodes that the instances have now. */
  ephemeralZnodes(): Promise<string[]>;
}

/** Faults of one lane would get in each other's way, so they take turns. Each repairs what it broke. */
interface Fault {
  lane: 'instances' | 'hbase' | 'kafka';
  inflict(stage: Stage, random: Random): Promise<void>;
}

/** Longer than the instances' ZooKeeper sessions, and shorter than HBase's. */
const ZOOKEEPER_PAUSE_MS = 15_000;

function gate() {
  let open!: () => void;
  return { opened: new Promise<void>((resolve) => (open = resolve)), open };
}

/** Interferes with an instance's calls until `count` of them have suffered. */
async function interfere(
  stage: Stage,
  { proxy }: Instance,
  count: number,
  how: () => Interference | undefined,
) {
  let hit = 0;
  proxy.interfere = (call) => {
    const interference = stage.carriesData(call) ? how() : undefined;
    if (interference) hit++;
    return interference;
  };
  await until(() => hit >= count);
}

const leaveAlone = ({ proxy }: Instance) => void (proxy.interfere = () => undefined);

/** Holds back an instance's calls. They arrive, whatever has become of their sender, when `deliver` is called. */
async function holdCalls(stage: Stage, instance: Instance) {
  const { opened, open } = gate();
  const answers: Promise<void>[] = [];
  await interfere(stage, instance, 1, () => {
    const answer = gate();
    answers.push(answer.opened);
    return { holdRequest: opened, onOver: answer.open };
  });
  return async function deliver() {
    leaveAlone(instance);
    open();
    // A server that is too busy to start a call within its timeout drops it without a word.
    await Promise.race([Promise.all(answers), sleep(3 * CALL_TIMEOUT_MS)]);
  };
}

/** An instance that loses its connections looks up its regions again, for which it needs ZooKeeper. */
function forceLookups({ instances }: Stage) {
  for (const { proxy } of instances) proxy.dropClients();
}

async function busyRegion({ rig, table }: Stage, random: Random) {
  return random.pick(await rig.witness.regions(table));
}

/** The broker that leads a partition, once its other replica could take over. */
async function leaderOf(rig: Rig, topic: string): Promise<number> {
  const inStep = async (name: string) => (await rig.partitions(name)).every(({ isr }) => isr.length === 2);
  await until(async () => (await inStep(topic)) && inStep('__consumer_offsets'), { everyMs: 300 });
  return (await rig.partitions(topic))[0]!.leader;
}

export const FAULTS = {
  'instance killed': {
    lane: 'instances',
    // Its last calls are lost with it, after it has had the time to commit their offsets by mistake.
    async inflict(stage, random) {
      const victim = random.pick(stage.instances);
      await interfere(stage, victim, 1, () => ({ holdRequest: gate().opened }));
      await sleep(2500);
      await victim.kill();
      leaveAlone(victim);
      await victim.start();
    },
  },

  'instance frozen': {
    lane: 'instances',
    // Its calls land, and it wakes, only after the other has taken over and written newer values.
    async inflict(stage, random) {
      const victim = random.pick(stage.instances);
      const deliver = await holdCalls(stage, victim);
      victim.freeze();
      await sleep(SESSION_TIMEOUT_MS);
      await stage.caughtUp();
      victim.thaw();
      await deliver();
    },
  },

  'instances leave and join': {
    lane: 'instances',
    async inflict(stage, random) {
      for (const instance of random.shuffle(stage.instances)) {
        await instance.stop();
        await instance.start();
      }
    },
  },

  'clocks 30 s apart': {
    lane: 'instances',
    // Partitions pass from the faster clock to the slower, and by a crash, which leaves no time to tell it.
    async inflict(stage, random) {
      const [changed, other] = random.shuffle(stage.instances) as [Instance, Instance];
      await changed.stop();
      changed.clockSkewMs = other.clockSkewMs + random.pick([30_000, -30_000]);
      await changed.start();
      const faster = changed.clockSkewMs > other.clockSkewMs ? changed : other;
      // The slower may have done all the work so far, and then no timestamp would be ahead.
      await interfere(stage, faster, 10, () => ({}));
      leaveAlone(faster);
      await stage.caughtUp();
      await faster.kill();
      await stage.caughtUp();
      await faster.start();
    },
  },

  'calls land late': {
    lane: 'instances',
    // They time out and are made again, and newer values follow, before the first attempts arrive.
    async inflict(stage, random) {
      const victim = random.pick(stage.instances);
      const deliver = await holdCalls(stage, victim);
      await sleep(CALL_TIMEOUT_MS);
      leaveAlone(victim);
      await stage.caughtUp();
      await deliver();
    },
  },

  'replies delayed or cut': {
    lane: 'instances',
    async inflict(stage, random) {
      const spoil = () => {
        if (random.chance(0.4)) return undefined;
        return random.chance(0.5)
          ? { cutReply: true }
          : { holdReply: sleep(random.below(2 * CALL_TIMEOUT_MS)) };
      };
      await Promise.all(stage.instances.map((instance) => interfere(stage, instance, 40, spoil)));
      stage.instances.forEach(leaveAlone);
    },
  },

  'regions moved': {
    lane: 'hbase',
    async inflict(stage, random) {
      for (let moves = 0; moves < 3; moves++)
        await stage.rig.witness.move(stage.table, (await busyRegion(stage, random)).start);
      await stage.rig.witness.move('hbase:meta');
    },
  },

  'regions split and merged': {
    lane: 'hbase',
    async inflict({ rig: { witness }, table, splitKey }, random) {
      const regions = await witness.regions(table);
      const [split, ...merged] = random.chance(0.5) ? regions : regions.toReversed();
      await witness.split(table, splitKey(split!.start));
      await witness.merge(table, merged[0]!.start, merged[1]!.start);
    },
  },

  'region server killed': {
    lane: 'hbase',
    async inflict(stage, random) {
      await stage.rig.regionServer((await busyRegion(stage, random)).server).restart();
      await stage.caughtUp();
    },
  },

  'region server frozen': {
    lane: 'hbase',
    // It wakes, with calls in its sockets, after the other has taken over its regions and newer values.
    async inflict(stage, random) {
      const { server } = await busyRegion(stage, random);
      const process = stage.rig.regionServer(server);
      await process.freeze();
      try {
        await sleep(CALL_TIMEOUT_MS);
        await stage.rig.expireRegionServer(server);
        await stage.caughtUp();
        await process.thaw();
        await stage.caughtUp();
      } finally {
        await process.restart();
      }
    },
  },

  'master killed': {
    lane: 'hbase',
    inflict: ({ rig }) => rig.servers.process('master').restart(),
  },

  'table disabled': {
    lane: 'hbase',
    async inflict({ rig: { witness }, table }) {
      await witness.disable(table);
      await sleep(3 * SESSION_TIMEOUT_MS);
      await witness.enable(table);
    },
  },

  'ZooKeeper paused': {
    lane: 'hbase',
    async inflict(stage) {
      const zooKeeper = stage.rig.servers.process('zookeeper');
      await zooKeeper.freeze();
      forceLookups(stage);
      await sleep(ZOOKEEPER_PAUSE_MS);
      await zooKeeper.thaw();
      await stage.caughtUp();
    },
  },

  'ZooKeeper restarted': {
    lane: 'hbase',
    async inflict(stage) {
      const zooKeeper = stage.rig.servers.process('zookeeper');
      await zooKeeper.kill();
      forceLookups(stage);
      await zooKeeper.restart();
      await stage.caughtUp();
    },
  },

  'ZooKeeper sessions expired': {
    lane: 'hbase',
    // The instances are cut off until HBase has no listener left, and what they last read there is outdated.
    async inflict(stage) {
      for (const { zooKeeperProxy } of stage.instances) zooKeeperProxy.partition();
      try {
        await stage.rig.witness.move('hbase:meta');
        forceLookups(stage);
        await sleep(CALL_TIMEOUT_MS);
        await until(async () => (await stage.ephemeralZnodes()).length === 0, { everyMs: 300 });
      } finally {
        for (const { zooKeeperProxy } of stage.instances) zooKeeperProxy.heal();
      }
      await stage.caughtUp();
    },
  },

  'broker restarted and leaders changed': {
    lane: 'kafka',
    // Either the group's coordinator, or the leader of one of our partitions.
    async inflict({ rig, topic }, random) {
      await leaderOf(rig, topic);
      const led = random.pick([topic, '__consumer_offsets']);
      const id = await leaderOf(rig, led);
      const broker = rig.servers.process(`broker-${id}`);
      await broker.kill();
      await until(async () => (await rig.partitions(led))[0]!.leader === 1 - id, { everyMs: 300 }).finally(
        () => broker.restart(),
      );
    },
  },
} satisfies Record<string, Fault>;

export type FaultName = keyof typeof FAULTS;

/** On local files, HBase itself loses rows to this fault. */
export const HDFS_FAULT = 'region server frozen' satisfies FaultName;

const FAULTS_PER_SEED = 4;

export function withHdfsFault(schedule: FaultName[][]): FaultName[][] {
  return ON_HDFS ? [...schedule, [HDFS_FAULT]] : schedule;
}

export const describeSchedule = (schedule: FaultName[][]) =>
  schedule.map((step) => step.join(' + ')).join(', then ');

/** Seeds 1 to 4 share out every fault, as do 5 to 8, and so on. A seed's first strikes alone, the others together. */
export function scheduleOf(seed: number): FaultName[][] {
  const names = Object.keys(FAULTS).filter((name) => name !== HDFS_FAULT) as FaultName[];
  const seedsPerDeal = Math.ceil(names.length / FAULTS_PER_SEED);
  const deal = new Random(Math.floor((seed - 1) / seedsPerDeal)).shuffle(names);
  const [first, ...others] = deal.splice(((seed - 1) % seedsPerDeal) * FAULTS_PER_SEED, FAULTS_PER_SEED);
  return withHdfsFault([[first!], others]);
}

/** Runs the steps in turn, and the faults of a step at once where their lanes allow. */
export async function inflict(
  stage: Stage,
  schedule: FaultName[][],
  random: Random,
  note: (event: string) => void,
) {
  for (const step of schedule) {
    const lanes = new Map<string, Promise<void>>();
    for (const name of step) {
      const { lane, inflict }: Fault = FAULTS[name];
      const own = random.fork();
      const run = async () => {
        note(name);
        await inflict(stage, own);
      };
      lanes.set(lane, (lanes.get(lane) ?? sleep(own.below(1000))).then(run));
    }
    // Each must finish repairing the cluster, which the next seed will use.
    await Promise.allSettled(lanes.values());
    await Promise.all(lanes.values());
  }
}
