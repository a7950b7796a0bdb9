import { mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MessageChannel, Worker } from 'node:worker_threads';
import { ConfigError, HaltError, messageOf, SetupError } from '../../common/errors.js';
import type { Answer, RowReply, RowRequest, WorkerSetup } from './messages.js';
import type { Methods } from './worker.js';

export interface EngineOptions {
  /** Beyond it, joins, sorts and groups go to disk. */
  memoryBytes?: number | undefined;
  spillDir?: string | undefined;
}

/** DuckDB's names for what is wrong with a query, as against its data or the machine. */
const USAGE_ERROR = /^(Parser|Binder|Catalog|Not implemented) Error/;

/** DuckDB, in a thread of its own. */
export class Engine {
  private readonly worker: Worker;
  private readonly channel = new MessageChannel();
  private readonly spillDirectory: string;
  private readonly calls = new Map<number, (answer: Answer) => void>();
  private lastId = 0;
  /** Says more than the error with which DuckDB then ends the query. */
  private failure: Error | undefined;
  private ended = false;

  constructor(rowsFor: (request: RowRequest) => Promise<RowReply>, options: EngineOptions) {
    this.spillDirectory = makeSpillDirectory(options.spillDir ?? tmpdir());
    const replied = new Int32Array(new SharedArrayBuffer(4));
    const { port1, port2 } = this.channel;
    const reply = (message: RowReply): void => {
      port1.postMessage(message);
      Atomics.store(replied, 0, 1);
      Atomics.notify(replied, 0);
    };
    port1.on('message', (request: RowRequest) => {
      if (this.failure) return reply('failed');
      rowsFor(request).then(reply, (error: Error) => {
        this.failure ??= error;
        reply('failed');
      });
    });
    const settings = {
      memory_limit: `${options.memoryBytes ?? 2 ** 30}B`,
      temp_directory: this.spillDirectory,
      autoinstall_known_extensions: 'false',
    };
    const workerData: WorkerSetup = { rows: port2, replied, settings };
    this.worker = new Worker(new URL('worker.js', import.meta.url), { workerData, transferList: [port2] });
    this.worker.on('message', (answer: Answer) => this.calls.get(answer.id)?.(answer));
    this.worker.on('error', (cause) => {
      const missing = /Cannot find (package|module)/.test(cause.message);
      const hint = missing ? '; install the optional package @duckdb/node-api' : '';
      this.failure ??= new SetupError(`DuckDB cannot run: ${cause.message}${hint}`, { cause });
    });
    this.worker.on('exit', () => {
      this.failure ??= new HaltError('the query was stopped');
      this.ended = true;
      for (const [id, settle] of this.calls) settle({ id });
    });
  }

  async call<Name extends keyof Methods>(
    method: Name,
    ...args: Parameters<Methods[Name]>
  ): Promise<Awaited<ReturnType<Methods[Name]>>> {
    if (this.ended) throw this.failure!;
    const id = ++this.lastId;
    this.worker.postMessage({ id, method, args });
    const { result, error } = await new Promise<Answer>((settle) => this.calls.set(id, settle));
    this.calls.delete(id);
    if (this.failure) throw this.failure;
    if (error !== undefined)
      throw USAGE_ERROR.test(error) ? new ConfigError(readable(error)) : new HaltError(error);
    return result as Awaited<ReturnType<Methods[Name]>>;
  }

  /** Interrupts a running query. The caller ends the scans that it may be waiting for. */
  async close(): Promise<void> {
    await this.call('close').catch(() => undefined);
    this.channel.port1.close();
    await this.worker.terminate();
    await rm(this.spillDirectory, { recursive: true, force: true });
  }
}

/** A field without a type is text, which is the usual reason why a function does not fit. */
function readable(error: string): string {
  const tidy = error.replaceAll('\t', '  ').replace(/\n{3,}/g, '\n\n');
  if (!/^Binder Error: (No function matches|Cannot compare|Cannot mix).*VARCHAR/.test(error)) return tidy;
  return `${tidy}\nA field without a type is text: cast it, as in total::DOUBLE, or give it a \`type\` in the mapping, with \`coder: text\` if its cells hold text.`;
}

function makeSpillDirectory(parent: string): string {
  try {
    return mkdtempSync(join(parent, 'kafka-hbase-sql-'));
  } catch (cause) {
    throw new ConfigError(`cannot keep temporary files in ${parent}: ${messageOf(cause)}`, { cause });
  }
}
