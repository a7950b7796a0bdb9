import { configFile, runCli, startCli } from '../../support/cli.js';
import { messageBytes } from '../../support/json.js';
import { hbase, kafka, witness } from '../../support/servers.js';
import { unique } from '../../support/unique.js';

/** A JSON sink from a new topic into `table`, whose rows have the Kafka key as theirs. */
export async function sinkInto(table, { sink = {}, mapping = {}, topicOptions = {} } = {}) {
  const topic = unique('in');
  await witness.createTopic(topic, topicOptions);
  return {
    topic,
    table: { name: table, key: { fields: ['id'] }, family: 'd', ...mapping },
    sink: { topics: [topic], group: topic, table: topic, value: { format: 'json' }, ...sink },
    /** Each message is `[key, value, more]`, and an object stands for its JSON. */
    produce: (messages, options = undefined) =>
      witness.produce(
        topic,
        messages.map(([key, value, more]) => ({ key, value: messageBytes(value), ...more })),
        options,
      ),
    offsets: async () =>
      (await witness.committed(topic)).sort((a, b) => a.partition - b.partition).map(({ offset }) => offset),
  };
}

function configOf(sinks, more = {}) {
  const each = (part) => Object.fromEntries(sinks.map((sink) => [sink.topic, sink[part]]));
  return configFile({ kafka, hbase, tables: each('table'), sinks: each('sink'), ...more });
}

export const catchUp = (...sinks) => runCli(['run', '--until-caught-up'], { config: configOf(sinks) });
export const serve = (...sinks) => startCli(['run'], { config: configOf(sinks) });

/** The newest cells of a row, by qualifier, as the Java client sees them. */
export async function row(table, key) {
  const found = await witness.get(table, key);
  return found && Object.fromEntries(found.cells.map((cell) => [`${cell.qualifier}`, `${cell.value}`]));
}
