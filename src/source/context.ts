import { HaltError } from '../common/errors.js';
import type { HBaseClient } from '../hbase/client.js';
import type { KafkaClient } from '../kafka/client.js';
import type { Delivery } from './deliver.js';
import type { ShardPosition } from './position.js';
import type { SourceNames } from './settings.js';
import type { TableView } from './view.js';

/** What the parts of one source share. */
export interface SourceContext extends Delivery {
  names: SourceNames;
  kafka: KafkaClient;
  hbase: HBaseClient;
  view: TableView;
}

type Subject = Pick<ShardPosition, 'table' | 'topic' | 'mode'>;

export function subjectOf({ view, settings: { topic, mode, emit } }: SourceContext): Subject {
  return { table: view.mapping.table, topic, mode: emit === 'cells' ? 'changes as cells' : mode };
}

/** Going on from the position of another table, topic or mode would leave rows out. */
export function assertSameSubject(context: SourceContext, position: ShardPosition): void {
  for (const [setting, wanted] of Object.entries(subjectOf(context))) {
    const found = position[setting as keyof Subject];
    if (found === wanted) continue;
    const { name } = context;
    throw new HaltError(
      `source ${name} has run with ${setting} ${found}, and now has ${wanted}; ${resetRemedy(name)}`,
    );
  }
}

export function missedChanges(name: string, cause: string): HaltError {
  return new HaltError(`${cause}, so source ${name} may have missed changes; ${resetRemedy(name)}`);
}

export function resetRemedy(name: string): string {
  return `to start it afresh, run \`kafka-hbase source reset ${name}\``;
}
