import type { InitOptions } from '../../tools/init/init.js';
import { defineCommand } from '../command.js';
import { DEFAULT_CONFIG_FILE } from '../context.js';
import { commaList } from '../tables/options.js';

export const command = defineCommand({
  summary: 'Write a first configuration, from a topic or an Avro file',
  details:
    "Learns the format, fields and row key from the topic's newest messages, or from --schema-file, and writes the " +
    'configuration file. If that file exists, the pipeline goes to TOPIC.yaml beside it, which includes it and uses its connections.',
  examples: [
    'init events --brokers kafka:9092 --zookeeper zk:2181/hbase',
    'init orders --schema-registry http://localhost:8081 --table shop:orders',
    'init events --schema-file event.avsc --key user,time',
  ],
  configure: (command) =>
    command
      .argument('[topic]', 'default: the name of the schema file')
      .option('--schema-file <file>', 'an Avro schema or container file, instead of looking at the topic')
      .option('--key <fields>', 'the fields of the row key, as a,b', commaList)
      .option('--table <name>', "the HBase table (default: the topic's name, with _ for punctuation)")
      .option('--brokers <addresses>', 'Kafka (default: localhost:9092)')
      .option('--zookeeper <quorum>', "HBase's ZooKeeper (default: localhost:2181/hbase)")
      .option('--schema-registry <url>', 'the schema registry, if the messages use one')
      .option('-o, --output <file>', 'where to write'),
  async run(context, options: Omit<InitOptions, 'configFile'>, topic?: string) {
    const { init } = await import('../../tools/init/init.js');
    const configFile = context.configFile ?? DEFAULT_CONFIG_FILE;
    const written = await init({ ...options, topic, configFile }, context.log, context.signal);
    const flag = written[0] === DEFAULT_CONFIG_FILE ? '' : ` -c ${written[0]}`;
    await context.print(`Wrote ${written.join(' and ')}. Look over its row key and types, then:`);
    await context.print(`  kafka-hbase check${flag}\n  kafka-hbase run${flag}`);
  },
});
