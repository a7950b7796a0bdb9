import { parsePrintable } from '../../common/bytes.js';
import { ConfigError } from '../../common/errors.js';
import { suggest } from '../../common/suggest.js';
import type { Path } from '../../config/problems.js';
import type { SchemaRegistry } from '../../formats/registry/registry.js';
import { keyFormatOf, needsRegistry, type Role } from '../../formats/settings.js';
import { type ConsumedMessage, partitionName } from '../../kafka/types.js';
import { type SinkSettings, topicsOf } from '../../sink/settings.js';
import { toText } from '../../values/text.js';
import { isRecord } from '../../values/value.js';
import { encodeText, schemaEncoder } from '../preview/sample.js';
import type { CaseFile } from './case-file.js';
import type { MessageSettings } from './settings.js';

/** The first message's Kafka timestamp, unless it has one. It is fixed, so that a case always has one result. */
const FIRST_TIMESTAMP = Date.UTC(2025, 0, 1);

/** Makes one case's messages, as a producer and a broker would. */
export class CaseMessages {
  private readonly nextOffsets = new Map<string, number>();
  private timestamp = FIRST_TIMESTAMP - 1;

  constructor(
    private readonly file: CaseFile,
    private readonly sink: SinkSettings,
    private readonly registry: SchemaRegistry,
  ) {}

  async next(given: MessageSettings, path: Path): Promise<ConsumedMessage> {
    const { file } = this;
    const place = {
      topic: await file.blame([...path, 'topic'], () => this.topicOf(given)),
      partition: given.partition,
    };
    const next = this.nextOffsets.get(partitionName(place)) ?? 0;
    const { offset = next } = given;
    if (offset < next) throw file.mistake([...path, 'offset'], `its partition has reached offset ${next}`);
    this.nextOffsets.set(partitionName(place), offset + 1);
    return {
      ...place,
      offset,
      timestamp: (this.timestamp = given.timestamp ?? this.timestamp + 1),
      headers: Object.entries(given.headers).map(([key, text]) => ({ key, value: Buffer.from(text) })),
      key: await file.blame([...path, 'key'], () => this.bytesOf(given, 'key', path)),
      value: await file.blame([...path, 'value'], () => this.bytesOf(given, 'value', path)),
    };
  }

  private topicOf({ topic }: MessageSettings): string {
    const topics = topicsOf(this.sink);
    if (topics instanceof RegExp) {
      if (topic !== undefined && topics.test(topic)) return topic;
      throw new ConfigError(`name a topic that the sink's pattern ${this.sink.topicPattern} matches`);
    }
    if (topic === undefined || topics.includes(topic)) return topic ?? topics[0]!;
    throw new ConfigError(`the sink does not read "${topic}"; ${suggest(topic, topics)}`);
  }

  private async bytesOf(given: MessageSettings, role: Role, path: Path): Promise<Buffer | null> {
    const bytes = given[`${role}Bytes`];
    if (bytes !== undefined) return parsePrintable(bytes);
    if (given[role] == null) return null;
    const data = this.file.data([...path, role]);
    const format = role === 'key' ? keyFormatOf(this.sink) : this.sink.value;
    if (format.format === 'csv' && (isRecord(data) || Array.isArray(data)))
      throw new ConfigError('under format csv, write the line as text');
    if (!needsRegistry(format)) {
      if (given.schemas?.[role]) throw new ConfigError(`the sink takes no ${role} schema from a registry`);
      return encodeText(toText(data), format, schemaEncoder(format));
    }
    const schema = given.schemas?.[role] ?? this.file.settings.schemas?.[role];
    if (!schema) {
      throw new ConfigError(
        `the sink's ${role}s name their schema in the registry; give its file in \`schemas: { ${role}: FILE }\``,
      );
    }
    return encodeText(toText(data), format, schemaEncoder({ ...format, ...schema }, this.registry));
  }
}
