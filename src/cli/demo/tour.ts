import { sum } from '../../common/collections.js';
import { grouped } from '../../common/counts.js';
import { silentLogger } from '../../common/logger.js';
import { sleep } from '../../common/waiting.js';
import { loadConfig } from '../../config/load.js';
import type { HBaseClient } from '../../hbase/client.js';
import type { KafkaClient } from '../../kafka/client.js';
import { messagesBetween } from '../../kafka/messages-between.js';
import type { Position } from '../../kafka/types.js';
import { startServers } from '../../local/servers.js';
import { Resources } from '../../config/resources.js';
import type { Context } from '../context.js';
import { eventProducer, idOf, TOPIC } from './events.js';
import { CONNECTORS, Stage } from './stage.js';

// These follow from the files in CONNECTORS.
const TABLE = 'events';
const GROUP = 'kafka-hbase-events';
const CHANGES_TOPIC = 'events.changes';

const BAR_WIDTH = 32;

export async function runDemo(context: Context, options: { events: number; stay?: boolean }): Promise<void> {
  const { signal } = context;
  const say = (text: string): Promise<void> => context.print(text.replace(/^/gm, '   '));
  let steps = 0;
  const step = (title: string): Promise<void> =>
    context.print(`${steps > 0 ? '\n' : ''}${++steps}. ${title}`);

  await step('Start real Kafka and HBase on this machine');
  const servers = await startServers({ signal, onProgress: (line) => context.tell(`   ${line}`) });
  context.onClose(() => servers.stop());
  const stage = await Stage.set(servers.addresses, signal);
  context.onClose(() => stage.workspace.close());
  const clients = new Resources(() => loadConfig(stage.configFile, stage.environment), silentLogger);
  context.onClose(() => clients.close());
  const [kafka, hbase] = [await clients.kafka(), await clients.hbase()];
  const show = async (...args: string[]): Promise<void> => {
    await say(`$ kafka-hbase ${args.map((arg) => (arg.includes(' ') ? `"${arg}"` : arg)).join(' ')}`);
    await say(await stage.run(...args));
  };

  await step(`Produce ${grouped(options.events)} Avro events to the topic "${TOPIC}"`);
  await kafka.ensureTopic(TOPIC, { partitions: 4 }, { signal });
  const produce = eventProducer(kafka, signal);
  await produce(options.events);

  await step(`Run the service on ${CONNECTORS.join(' and ')}`);
  await say('$ kafka-hbase run');
  stage.startService();
  await stage.until('the sink has caught up', async () => {
    const positions = await kafka.committed(GROUP, { signal });
    return sum(positions.map(({ offset }) => offset)) >= options.events;
  });
  await say('HBase has acknowledged every event, and the offsets are committed.');

  await step('Read rows back, typed, by their plain keys');
  const columns = 'id,kind,country,qty,price';
  await show('scan', TABLE, '--select', columns, '--limit', '3');
  await show(
    'scan',
    TABLE,
    '--select',
    columns,
    '--where',
    "kind = 'purchase' AND price > 90",
    '--limit',
    '3',
  );

  await step('See how the salt has spread rising keys over the regions');
  await say(await spread(hbase, signal));

  await step(`Change a row in HBase, and watch it come out of the topic "${CHANGES_TOPIC}"`);
  const change = { id: idOf(1), note: 'changed in HBase' };
  stage.workspace.write('change.jsonl', `${JSON.stringify(change)}\n`);
  await say(`$ echo '${JSON.stringify(change)}' > change.jsonl`);
  await show('load', TABLE, 'change.jsonl');
  await say(await stage.until('the change is published', finder(kafka, change.note, signal)));

  if (options.stay) {
    await step(`Open the status page at ${stage.statusUrl}`);
    await say(`Events keep coming. Try other commands with -c ${stage.configFile}\nCtrl-C stops everything.`);
    for (;;) {
      stage.assertServing();
      await produce(50);
      await sleep(250, signal);
    }
  }
  await stage.stopService();
  await context.print('\nDone; stopping the servers. With --stay, they stay up to show the status page.');
}

async function spread(hbase: HBaseClient, signal: AbortSignal): Promise<string> {
  const regions = await hbase.admin.regions(TABLE, { signal });
  const counts: number[] = [];
  for (const { start, stop } of regions) {
    let rows = 0;
    for await (const batch of hbase.scanPacked(TABLE, { start, stop, signal })) rows += batch.length;
    counts.push(rows);
  }
  const most = Math.max(...counts);
  const line = (rows: number, region: number): string => {
    const bar = '█'.repeat(Math.round((rows / most) * BAR_WIDTH)).padEnd(BAR_WIDTH);
    return `region ${String(region + 1).padStart(2)}  ${bar} ${grouped(rows)}`;
  };
  return counts.map(line).join('\n');
}

/** Each call reads what has been published since the last, and gives the message that holds `text`. */
function finder(kafka: KafkaClient, text: string, signal: AbortSignal): () => Promise<string | undefined> {
  let from: Position[] | undefined;
  return async () => {
    const partitions = await kafka.partitions([CHANGES_TOPIC], { signal });
    from ??= await kafka.offsets(partitions, 'earliest', { signal });
    const stopAt = await kafka.offsets(partitions, 'latest', { signal });
    const messages = messagesBetween(kafka, from, stopAt, { signal });
    from = stopAt;
    for await (const { value } of messages) if (value?.includes(text)) return value.toString();
    return undefined;
  };
}
