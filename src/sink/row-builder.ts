import { waitOut, type RetryOptions } from '../common/waiting.js';
import type { Notice } from '../formats/debezium.js';
import type { SchemaRegistry } from '../formats/registry/registry.js';
import type { ConsumedMessage } from '../kafka/types.js';
import type { Mapping } from '../mapping/types.js';
import { applyCallbacks, type Callbacks } from '../pipeline/callbacks.js';
import { RecordDecoder } from '../pipeline/record-decoder.js';
import type { Content } from '../pipeline/records.js';
import type { InputWarnings } from '../rows/input-warnings.js';
import { type Outcome, RowEncoder } from '../rows/row-encoder.js';
import type { Shape } from '../values/shape.js';
import type { RowSettings } from './settings.js';
import { loadTransform } from './transform.js';

export interface RowBuilderOptions {
  mapping: Mapping;
  registry?: SchemaRegistry | undefined;
  /** In place of the module that the settings name. */
  transform?: Callbacks | undefined;
  /** What the transform is told. Only a sink that runs says false. */
  dryRun?: boolean;
}

export interface MessageOutcome extends Outcome {
  notice?: Notice | undefined;
  /** Of the record, by its message's schema. None for a delete. */
  shape?: Shape | undefined;
}

/** The steps from a sink's messages to its rows. Its operators take them one each, and tools all at once. */
export class RowBuilder {
  /** Whether cells carry the ordered clock's time. */
  readonly ordered: boolean;
  readonly decoder: RecordDecoder;
  private readonly encoder: RowEncoder;

  /** Loads the schemas and the transform, and contacts no server. */
  static async load(settings: RowSettings, options: RowBuilderOptions): Promise<RowBuilder> {
    const transform = settings.transform ? await loadTransform(settings.transform) : options.transform;
    const passesTombstones = settings.tombstones === 'skip';
    return new RowBuilder(settings, transform && { ...transform, passesTombstones }, options);
  }

  private constructor(
    readonly settings: RowSettings,
    readonly transform: Callbacks | undefined,
    { mapping, registry, dryRun = true }: RowBuilderOptions,
  ) {
    this.ordered = settings.timestamp === 'ordered';
    this.decoder = new RecordDecoder(settings, {
      registry,
      mapping,
      dryRun,
      options: settings.transformOptions,
    });
    this.encoder = new RowEncoder(mapping, settings, this.decoder);
  }

  /** With the key types that the sink's schemas give. */
  get mapping(): Mapping {
    return this.encoder.mapping;
  }

  get warnings(): InputWarnings {
    return this.encoder.warnings;
  }

  /** The message's records, after the transform. */
  records(message: ConsumedMessage, retry?: RetryOptions): Promise<Content> {
    const { decoder, transform } = this;
    const read = async (): Promise<Content> => decoder.read(message, retry);
    return transform ? waitOut(async () => applyCallbacks(transform, await read()), retry) : read();
  }

  /** What a message would do. A bad one is a `DataError`, and one that would stop the sink a `HaltError`. */
  async changes(message: ConsumedMessage, tick: number, retry?: RetryOptions): Promise<MessageOutcome> {
    const { records, skipped, notice } = await this.records(message, retry);
    const outcome = this.encoder.changes(records, tick);
    return { skipped, ...outcome, notice, shape: records.find(({ kind }) => kind === 'put')?.shape };
  }

  /** What a tombstone in the message's place would clear: all that can be told of a value that cannot be read. */
  async reach(message: ConsumedMessage, tick: number, retry?: RetryOptions): Promise<Outcome> {
    const { records } = await this.decoder.read({ ...message, value: null }, retry);
    // As deletes, since `tombstones: skip` does not limit what a record may have changed.
    const deletes = { records: records.map((record) => ({ ...record, kind: 'delete' as const })) };
    const { transform } = this;
    const named = transform ? await waitOut(async () => applyCallbacks(transform, deletes), retry) : deletes;
    return this.encoder.changes(named.records, tick);
  }
}
