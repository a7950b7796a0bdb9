import { ConfigError } from '../common/errors.js';
import { type Operator, operator } from '../pipeline/operator.js';
import type { RecordDecoder } from '../pipeline/record-decoder.js';

/** Says how a batch's messages are to be read. Each is decoded only when an operator needs it as an object. */
export function decode(open: () => RecordDecoder | Promise<RecordDecoder>, name = 'decode'): Operator {
  return operator(name, async () => {
    const decoder = await open();
    return (work) => {
      if (!work.stream.consumption) throw new ConfigError(`${name} takes the messages that fromKafka gives`);
      if (work.data.decoder !== decoder) for (const hold of work.holds) hold.update({ contents: undefined });
      work.pass(work.holds, { decoder });
    };
  });
}
