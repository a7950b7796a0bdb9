import { DataError, type DataFault, SetupError } from '../common/errors.js';
import type { RetryOptions } from '../common/waiting.js';
import { MessageTooLargeError } from './errors.js';
import type { Producer } from './producer.js';
import type { Header, Message, OutgoingMessage, Position } from './types.js';

// A dead letter, version 1, is the original key, value and headers, followed by Kafka Connect's error headers
// and by ours. Every header value is text.

export const LETTER_HEADERS = {
  topic: '__connect.errors.topic',
  partition: '__connect.errors.partition',
  offset: '__connect.errors.offset',
  pipeline: '__connect.errors.connector.name',
  task: '__connect.errors.task.id',
  stage: '__connect.errors.stage',
  component: '__connect.errors.class.name',
  errorClass: '__connect.errors.exception.class.name',
  message: '__connect.errors.exception.message',
  stack: '__connect.errors.exception.stacktrace',
  version: 'kafka-hbase.version',
  fault: 'kafka-hbase.fault',
  field: 'kafka-hbase.field',
  /** The original's. A letter has the present time, since retention would delete that of an old record at once. */
  timestamp: 'kafka-hbase.timestamp',
  /** `value` or `all`: what a letter too large for its topic has lost. */
  omitted: 'kafka-hbase.omitted',
  /** A JSON list of the sink's outputs that have the record all the same. */
  writtenTo: 'kafka-hbase.written-to',
} as const;

const STAGES: Record<DataFault, string> = {
  key: 'KEY_CONVERTER',
  undecodable: 'VALUE_CONVERTER',
  transform: 'TRANSFORMATION',
  value: 'TASK_PUT',
  'too-large': 'TASK_PUT',
  refused: 'TASK_PUT',
};

const LONGEST_CAUSE = 1_000;

export interface DeadLetter {
  /** A source's letter has no position, and names its table and row in headers of its own. */
  readonly message: Message & Partial<Position>;
  readonly error: DataError;
  readonly writtenTo?: readonly string[];
}

type Omitted = 'value' | 'all' | undefined;

/** Resolves when Kafka has them all. One too large for the topic is cut down, but keeps position and cause. */
export async function sendDeadLetters(
  producer: Pick<Producer, 'send'>,
  { topic, pipeline }: { topic: string; pipeline: string },
  letters: readonly DeadLetter[],
  retry?: RetryOptions,
): Promise<void> {
  let unsent = letters;
  for (const omitted of [undefined, 'value', 'all'] as const) {
    try {
      const messages = unsent.map((letter) => asMessage(letter, pipeline, omitted));
      return await producer.send(topic, messages, retry, { createTopic: true });
    } catch (error) {
      if (!(error instanceof MessageTooLargeError)) throw error;
      unsent = error.indexes.map((index) => unsent[index]!);
    }
  }
  throw new SetupError(
    `topic ${topic} refuses even an empty dead letter; raise its max.message.bytes to 8192`,
  );
}

function asMessage(
  { message, error, writtenTo }: DeadLetter,
  pipeline: string,
  omitted: Omitted,
): OutgoingMessage {
  const cause = error.message.slice(0, LONGEST_CAUSE);
  const context: Record<keyof typeof LETTER_HEADERS, string | number | undefined> = {
    topic: message.topic,
    partition: message.partition,
    offset: message.offset,
    pipeline,
    task: 0,
    stage: STAGES[error.fault],
    component: 'kafka-hbase',
    errorClass: DataError.name,
    message: cause,
    // Our own stack would say nothing about the record, and would name this host's paths.
    stack: `${DataError.name}: ${cause}`,
    version: 1,
    fault: error.fault,
    field: error.field?.slice(0, LONGEST_CAUSE),
    timestamp: message.timestamp,
    omitted,
    writtenTo: writtenTo?.length ? JSON.stringify(writtenTo) : undefined,
  };
  const headers: Header[] = omitted === 'all' ? [] : [...message.headers];
  for (const [name, value] of Object.entries(context)) {
    if (value === undefined) continue;
    headers.push({ key: LETTER_HEADERS[name as keyof typeof context], value: Buffer.from(String(value)) });
  }
  return {
    key: omitted === 'all' ? null : message.key,
    value: omitted ? null : message.value,
    headers,
  };
}
