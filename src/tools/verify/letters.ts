import { ConfigError, SetupError } from '../../common/errors.js';
import type { RetryOptions } from '../../common/waiting.js';
import { lastHeader } from '../../formats/types.js';
import type { KafkaClient } from '../../kafka/client.js';
import { LETTER_HEADERS } from '../../kafka/dead-letters.js';
import { extentOf } from '../../kafka/extent.js';
import { messagesBetween } from '../../kafka/messages-between.js';
import { type ConsumedMessage, partitionName, type Position } from '../../kafka/types.js';
import type { SinkSettings } from '../../sink/settings.js';

const MAX_CAUSES = 1_000;
const OFFSETS_PER_WORD = 32;

export interface Letter {
  /** As it was in its own topic. */
  message: ConsumedMessage;
  /** Without its value, which did not fit the dead-letter topic. */
  cut: boolean;
  fault: string;
  field: string | undefined;
  cause: string;
  /** The sink's outputs that have the record all the same. */
  writtenTo: readonly string[];
}

export interface Cause extends Pick<Letter, 'fault' | 'field' | 'cause'> {
  letters: number;
  first: Position;
  last: Position;
}

interface LetterBox {
  name: string;
  settings: SinkSettings;
  kafka: KafkaClient;
  retry: RetryOptions;
}

export function requireLetterTopic({ name, settings }: Pick<LetterBox, 'name' | 'settings'>): void {
  if (!settings.deadLetterTopic) throw new ConfigError(`the sink ${name} has no \`deadLetterTopic\``);
}

/** The sink's own letters, since pipelines can share a topic. A record that failed twice comes twice. */
export async function* readLetters({ name, settings, kafka, retry }: LetterBox): AsyncGenerator<Letter> {
  const topic = settings.deadLetterTopic;
  if (!topic || !(await kafka.topicConfig(topic, retry))) return;
  const { earliest, latest } = await extentOf(kafka, [topic], retry);
  for await (const message of messagesBetween(kafka, earliest, latest, retry)) {
    const letter = parseLetter(message, name);
    if (letter) yield letter;
  }
}

export function parseLetter(stored: ConsumedMessage, pipeline: string): Letter | undefined {
  // A record that was a dead letter before has two sets of these headers, and ours is the later.
  const start = stored.headers.findLastIndex(({ key }) => key === LETTER_HEADERS.topic);
  const context = stored.headers.slice(start);
  const header = (name: keyof typeof LETTER_HEADERS): string | undefined =>
    lastHeader(context, LETTER_HEADERS[name])?.toString();
  if (start < 0 || header('pipeline') !== pipeline) return undefined;
  if ((header('version') ?? '1') !== '1') {
    throw new SetupError(
      `the dead letter at offset ${stored.offset} of ${partitionName(stored)} has a later format; run the kafka-hbase that wrote it`,
    );
  }
  const [topic, partition, offset] = [header('topic'), Number(header('partition')), Number(header('offset'))];
  if (topic === undefined || !Number.isSafeInteger(partition) || !Number.isSafeInteger(offset))
    return undefined;
  const time = Number(header('timestamp'));
  const timestamp = Number.isInteger(time) ? time : stored.timestamp;
  return {
    message: { ...stored, topic, partition, offset, timestamp, headers: stored.headers.slice(0, start) },
    cut: header('omitted') !== undefined,
    fault: header('fault') ?? 'unknown',
    field: header('field'),
    cause: header('message') ?? '',
    writtenTo: JSON.parse(header('writtenTo') ?? '[]') as string[],
  };
}

/** The commonest first. Causes that differ only in their values are one, and show the first as an example. */
export async function groupByCause(letters: AsyncIterable<Letter> | Iterable<Letter>): Promise<Cause[]> {
  const causes = new Map<string, Cause>();
  const seen = new OffsetSet();
  for await (const { message, fault, field, cause } of letters) {
    const position = { topic: message.topic, partition: message.partition, offset: message.offset };
    if (!seen.add(position)) continue;
    const own = JSON.stringify([fault, field, patternOf(cause)]);
    const name = causes.has(own) || causes.size < MAX_CAUSES ? own : '';
    const kind = name
      ? { fault, field, cause }
      : { fault: 'other', field: undefined, cause: 'further causes' };
    const group = causes.get(name) ?? { ...kind, letters: 0, first: position, last: position };
    causes.set(name, { ...group, letters: group.letters + 1, last: position });
  }
  return [...causes.values()].sort((a, b) => b.letters - a.letters);
}

/** A cause without the values that it quotes. */
function patternOf(cause: string): string {
  return cause
    .replace(/^[^]* does not fit /, '')
    .replace(/, found [^]*$/, '')
    .replace(/"(?:[^"\\]|\\[^])*"?|-?\d[\d.e+-]*/g, '_');
}

/** Positions in topics, at a bit each where they lie close together. */
export class OffsetSet {
  size = 0;
  private readonly words = new Map<string, Map<number, number>>();

  /** Says whether the position is new. */
  add(position: Position): boolean {
    if (this.has(position)) return false;
    const name = partitionName(position);
    const words = this.words.get(name) ?? new Map<number, number>();
    const [word, bit] = locate(position);
    this.words.set(name, words.set(word, (words.get(word) ?? 0) | bit));
    this.size++;
    return true;
  }

  has(position: Position): boolean {
    if (this.size === 0) return false;
    const [word, bit] = locate(position);
    return ((this.words.get(partitionName(position))?.get(word) ?? 0) & bit) !== 0;
  }
}

function locate({ offset }: Position): [word: number, bit: number] {
  return [Math.floor(offset / OFFSETS_PER_WORD), 1 << (offset % OFFSETS_PER_WORD)];
}
