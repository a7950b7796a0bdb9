import { ConfigError } from '../common/errors.js';
import { type Logger, silentLogger } from '../common/logger.js';
import type { RetryOptions } from '../common/waiting.js';
import { HBaseClient } from '../hbase/client.js';
import { type HBaseOptions, hbaseSettings } from '../hbase/settings.js';
import type { UserCoder } from '../mapping/codecs/codec.js';
import { loadMapping } from '../mapping/load.js';
import type { KeyOf, RowOf } from '../mapping/row-type.js';
import { type MappingOptions, mappingSettings } from '../mapping/settings.js';
import { Admin } from './admin.js';
import { clockCaughtUp } from '../pipeline/process-clock.js';
import { type CallOptions, checkCall, checkOptions, parseOptions } from './options.js';
import { rawMapping, type RawRecord } from './raw-mapping.js';
import type { Target } from './reading.js';
import { Table } from './table.js';
import { TupleBuilder } from './tuples.js';
import type { Flat } from './types.js';

/** A mapping as in the configuration's `tables`. Here `coders` may also hold the coders themselves, by name. */
export type TableOptions = Omit<MappingOptions, 'coders'> & {
  readonly coders?: string | Readonly<Record<string, UserCoder<unknown>>>;
};

/** A misspelt setting is an error to the compiler too. */
type Exactly<Options> = Options & Record<Exclude<keyof Options, keyof TableOptions>, never>;

/** The fields whose `coder` is among `coders` read as what that decodes. */
type Decoded<Options> = Options extends { coders: infer Coders; columns: infer Columns }
  ? {
      -readonly [
        Name in keyof Columns as Columns[Name] extends { coder: keyof Coders } ? Name : never
      ]: Columns[Name] extends {
        coder: infer Coder extends keyof Coders;
      }
        ? Coders[Coder] extends { decode(bytes: Buffer): infer T }
          ? T | null
          : never
        : never;
    }
  : unknown;

/** The rows of a mapping that is given as a literal. */
export type RowFor<Options> = Flat<
  {
    [Name in keyof RowOf<Options> as Exclude<Name, keyof Decoded<Options>>]: RowOf<Options>[Name];
  } & Decoded<Options>
>;

/** One cluster. Share it: all of its tables use the same sockets, which open when they are first needed. */
export class Connection {
  readonly admin: Admin;
  readonly #client: HBaseClient;
  readonly #log: Logger;

  /** @internal */
  constructor(client: HBaseClient, log: Logger) {
    this.admin = new Admin(client);
    this.#client = client;
    this.#log = log;
  }

  /** A table through a mapping, from which the type of its rows is inferred. With `create`, it is made if missing. */
  async table<const Options extends TableOptions>(
    name: string,
    mapping: Exactly<Options>,
    options?: CallOptions,
  ): Promise<Table<RowFor<Options>, Flat<KeyOf<Options>>>> {
    return new Table(await this.#open(name, mapping, checkCall('table', options)));
  }

  /** A table without a mapping, as text and bytes. */
  async rawTable(name: string, options?: CallOptions): Promise<Table<RawRecord, Pick<RawRecord, 'key'>>> {
    const { families, name: table } = await this.#client.admin.describe(name, checkCall('rawTable', options));
    return new Table({
      client: this.#client,
      mapping: rawMapping(table, Object.keys(families)),
      log: this.#log,
    });
  }

  /** Starts the fluent description of a table of tuples. */
  tuples(name: string): TupleBuilder<string, []> {
    return new TupleBuilder((mapping, retry) => this.#open(name, mapping, retry));
  }

  /** Ends calls under way and closes every socket, so that the process can exit. */
  async close(): Promise<void> {
    await clockCaughtUp();
    await this.#client.close();
  }

  async #open(name: string, given: TableOptions, retry: RetryOptions): Promise<Target> {
    if (typeof given !== 'object' || given === null)
      throw new ConfigError(`table ${name} needs a mapping; rawTable takes none`);
    const { coders } = given;
    const own =
      typeof coders === 'object' ? new Map(Object.entries(coders) as [string, UserCoder][]) : undefined;
    const settings = parseOptions(
      `table ${name}`,
      mappingSettings,
      own ? { ...given, coders: undefined } : given,
    );
    const mapping = loadMapping(name, settings, own);
    const { table, families } = mapping;
    if (mapping.create) await this.#client.admin.ensure(table, { families, splits: mapping.splits() }, retry);
    return { client: this.#client, mapping, log: this.#log };
  }
}

/** Takes the settings of the configuration's `hbase` block. It contacts nothing until a call needs to. */
export function connect(settings: HBaseOptions, options: { log?: Logger } = {}): Connection {
  checkOptions('connect', options, ['log']);
  const { log = silentLogger } = options;
  return new Connection(new HBaseClient(parseOptions('hbase', hbaseSettings, settings), { log }), log);
}
