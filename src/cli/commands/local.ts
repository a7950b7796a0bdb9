import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { type Command, InvalidArgumentError } from 'commander';
import { ConfigError, messageOf } from '../../common/errors.js';
import { defineCommand, type Group } from '../command.js';
import { DEFAULT_CONFIG_FILE } from '../context.js';

const DEFAULT_NAME = 'default';

function nameOption(command: Command): Command {
  const checked = (name: string): string => {
    if (/^[\w-]{1,20}$/.test(name)) return name;
    throw new InvalidArgumentError('Expected up to 20 letters, digits, "_" or "-".');
  };
  return command.option('--name <name>', 'tells apart several sets of servers', checked, DEFAULT_NAME);
}

const up = defineCommand({
  summary: 'Start Kafka and HBase in the background',
  details:
    'Needs JDK 17 and Maven, or Docker. The addresses go to kafka-hbase.local.yaml, beside the configuration file. If there is no configuration file yet, one is written that includes them.',
  examples: ['local up', 'local up --schema-registry -c play/pipeline.yaml'],
  configure: (command) =>
    nameOption(command)
      .option('--schema-registry', 'start a schema registry too')
      .option('--docker', 'run the servers in containers'),
  async run(context, options: { name: string; schemaRegistry?: boolean; docker?: boolean }) {
    const { name, schemaRegistry: registry, docker } = options;
    const { startInBackground } = await import('../../local/background.js');
    const { connectionSettings } = await import('../../local/configuration.js');
    const { stringify } = await import('yaml');
    const config = context.configFile ?? DEFAULT_CONFIG_FILE;
    const included = `kafka-hbase.${name === DEFAULT_NAME ? 'local' : name}.yaml`;
    const addressFile = join(dirname(config), included);
    // Before anything starts, so that a folder which cannot be written leaves nothing running.
    claim(addressFile);

    const onProgress = (line: string): void => context.tell(line);
    const { addresses, started } = await startInBackground(name, {
      registry,
      docker,
      onProgress,
      signal: context.signal,
    });
    const down = `kafka-hbase local down${name === DEFAULT_NAME ? '' : ` --name ${name}`}`;
    if (registry && !addresses.registry) {
      throw new ConfigError(`the servers already run, without a registry; run "${down}" first`);
    }
    writeFileSync(addressFile, HEADING + stringify(connectionSettings(addresses)));
    if (!existsSync(config))
      writeFileSync(config, `# Add tables, sinks and sources here.\ninclude: [${included}]\n`);

    await context.print(started ? 'The servers are up.' : 'The servers were up already.');
    await context.print(`  Kafka     ${addresses.kafka?.brokers.join()}`);
    await context.print(`  HBase     ${addresses.hbase?.zookeeper}`);
    if (addresses.registry) await context.print(`  Registry  ${addresses.registry}`);
    await context.print(
      config === addressFile || readFileSync(config, 'utf8').includes(included)
        ? `${config} points at them. Try: kafka-hbase check -c ${config}`
        : `${addressFile} points at them. Pass it with -c, or list it under "include" in ${config}.`,
    );
    await context.print(`Stop them, and delete their data, with: ${down}`);
  },
});

const HEADING = '# Written by "kafka-hbase local up", which overwrites it.\n';

/** Makes sure that we can write the file, and that it is not the user's own. */
function claim(file: string): void {
  let text: string;
  try {
    mkdirSync(dirname(file), { recursive: true });
    text = readFileSync(file, { encoding: 'utf8', flag: 'a+' });
  } catch (error) {
    throw new ConfigError(`cannot write ${file} (${messageOf(error)}); choose another folder with -c`);
  }
  if (text !== '' && !text.startsWith(HEADING.trim())) {
    throw new ConfigError(`${file} was not written by "local up"; move it, or choose another --name`);
  }
}

const down = defineCommand({
  summary: 'Stop the local servers and delete their data',
  examples: ['local down'],
  configure: nameOption,
  async run(context, { name }: { name: string }) {
    const { stopInBackground } = await import('../../local/background.js');
    await context.print(
      (await stopInBackground(name, context.signal))
        ? 'The servers are stopped.'
        : 'No servers were running.',
    );
  },
});

export const command: Group = {
  summary: 'Run real Kafka and HBase on this machine',
  subcommands: { up, down },
};
