import { DataError, HaltError } from '../../common/errors.js';
import { lastHeader } from '../../formats/types.js';
import { MessageTooLargeError } from '../../kafka/errors.js';
import { extentOf } from '../../kafka/extent.js';
import { messagesBetween } from '../../kafka/messages-between.js';
import type { ConsumedMessage, OutgoingMessage, Position } from '../../kafka/types.js';
import { MessageEncoder, ORIGIN_HEADERS } from '../../sink/message-encoder.js';
import type { TopicSteps } from '../../sink/row-builder.js';
import { keepInOrder } from '../../sink/topic-output.js';
import type { SinkAudit } from './audit.js';
import type { Failure, ReplayTarget } from './replay.js';

interface Entry {
  letter: Position;
  message: OutgoingMessage;
}

/** Produces the letters' messages, but for those that are in the topic already, or whose key a later record has used. */
export class TopicReplay implements ReplayTarget {
  readonly name: string;
  written = 0;
  private readonly encoder: MessageEncoder;
  /** In the order read. */
  private readonly due = new Set<Entry>();
  private readonly byKey = new Map<string, Entry[]>();

  constructor(
    private readonly audit: SinkAudit,
    output: TopicSteps,
  ) {
    this.name = output.name;
    this.encoder = new MessageEncoder(output, { ...output.encoder.options, dryRun: false });
  }

  async add(consumed: ConsumedMessage, isDue: boolean): Promise<Error | undefined> {
    const { builder, retry } = this.audit;
    if (!isDue && this.byKey.size === 0) return undefined;
    try {
      await builder.outcomes(consumed, Date.now(), retry);
      const { messages } = await this.encoder.encode((await builder.records(consumed, retry)).records, retry);
      const { topic, partition, offset } = consumed;
      for (const message of messages) {
        const key = message.key?.toString('latin1');
        if (isDue) this.keep({ letter: { topic, partition, offset }, message }, key);
        else if (key !== undefined) this.override(key);
      }
      return undefined;
    } catch (error) {
      if (error instanceof DataError || error instanceof HaltError) return error;
      throw error;
    }
  }

  async *write(mayWrite: (letter: Position) => boolean): AsyncGenerator<Failure[]> {
    const { kafka, retry } = this.audit;
    if (this.due.size === 0) return;
    await kafka.ensureTopic(this.name, {}, retry);
    const { earliest, latest } = await extentOf(kafka, [this.name], retry);
    const lacking = new Set(Array.from(this.due, ({ letter, message }) => identityOf(letter, message.key)));
    for await (const { key, headers } of messagesBetween(kafka, earliest, latest, retry)) {
      const [topic, partition, offset] = Object.values(ORIGIN_HEADERS).map((name) =>
        lastHeader(headers, name)?.toString(),
      );
      if (topic !== undefined)
        lacking.delete(identityOf({ topic, partition: Number(partition), offset: Number(offset) }, key));
    }
    const isLacking = ({ letter, message }: Entry): boolean => lacking.has(identityOf(letter, message.key));
    // A letter that an earlier replay produced is a later record too.
    for (const entries of this.byKey.values()) {
      const last = entries.findLastIndex((entry) => !isLacking(entry));
      for (const entry of entries.slice(0, last + 1)) this.due.delete(entry);
    }
    const due = [...this.due].filter((entry) => isLacking(entry) && mayWrite(entry.letter));
    for (const { letter, message } of due) keepInOrder(message, letter.partition, earliest.length);
    const producer = kafka.producer();
    try {
      await producer.send(
        this.name,
        due.map(({ message }) => message),
        retry,
      );
      this.written += due.length;
    } catch (error) {
      if (!(error instanceof MessageTooLargeError)) throw error;
      this.written += due.length - error.indexes.length;
      yield error.indexes.map((index) => ({ letter: due[index]!.letter, failure: error.message }));
    } finally {
      await producer.close();
    }
  }

  async close(): Promise<void> {}

  private keep(entry: Entry, key: string | undefined): void {
    this.due.add(entry);
    if (key !== undefined) this.byKey.set(key, [...(this.byKey.get(key) ?? []), entry]);
  }

  private override(key: string): void {
    for (const entry of this.byKey.get(key) ?? []) this.due.delete(entry);
    this.byKey.delete(key);
  }
}

/** With the key, since a topic may have taken some of a record's messages and refused others. */
function identityOf({ topic, partition, offset }: Position, key: Buffer | null): string {
  return `${topic} ${partition} ${offset} ${key?.toString('latin1') ?? ''}`;
}
