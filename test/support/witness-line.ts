import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import type { ServerAddresses } from '../../src/local/types.js';
import { javaCommand, WITNESS_SOURCES } from './java.js';

export type Attributes = Record<string, string | number | boolean>;

export interface WitnessOptions {
  /** Client settings, for secured servers. */
  hbase?: Attributes;
  kafka?: Attributes;
  principal?: string;
  keytab?: string;
  jvmFlags?: string[];
  /** The path of a socket, at which other processes can use this JVM too. */
  listenAt?: string;
  /** The `listenAt` of a running JVM, to use instead of starting one. */
  connectTo?: string;
}

/** Carries calls to a witness's JVM and answers back, as Witness.java describes. */
export class WitnessLine {
  private readonly calls = new Map<number, { resolve(result: unknown): void; reject(error: Error): void }>();
  private nextId = 0;
  private ended: Error | undefined;

  private constructor(
    private readonly requests: Writable,
    answers: Readable,
    /** Tells why the line has closed. */
    private readonly closed: Promise<string>,
    private readonly hangUp: () => void,
  ) {
    // A failure is reported by `closed`.
    requests.on('error', () => undefined);
    createInterface(answers)
      .on('error', () => undefined)
      .on('line', (line) => this.settle(JSON.parse(line, fromWire)));
    void closed.then((why) => {
      this.ended = new Error(`the witness has ended: ${why}`);
      for (const call of this.calls.values()) call.reject(this.ended);
    });
  }

  static async open(
    servers: ServerAddresses,
    { connectTo, ...options }: WitnessOptions,
  ): Promise<WitnessLine> {
    if (connectTo === undefined) return WitnessLine.toNewJvm(servers, options);
    const socket = connect(connectTo);
    const closed = once(socket, 'close').then(() => `${connectTo} is closed`, String);
    return new WitnessLine(socket, socket, closed, () => socket.destroy());
  }

  private static async toNewJvm(servers: ServerAddresses, options: WitnessOptions): Promise<WitnessLine> {
    const { jvmFlags = [], hbase, kafka, ...others } = options;
    const settings = {
      ...others,
      hbase: {
        'hbase.zookeeper.quorum': servers.hbase?.zookeeper.split('/')[0],
        'hbase.client.pause': 20,
        'hbase.client.retries.number': 100,
        'hbase.client.keyvalue.maxsize': 0,
        ...hbase,
      },
      kafka: { 'bootstrap.servers': servers.kafka?.brokers.join(), ...kafka },
    };
    const { program, args } = await javaCommand(WITNESS_SOURCES, [...jvmFlags, 'Witness']);
    const jvm = spawn(program, args);
    jvm.stdin.write(`${JSON.stringify(settings)}\n`);
    let log = '';
    jvm.stderr.on('data', (text) => (log = (log + text).slice(-4000)));
    const closed = once(jvm, 'close').then(() => log, String);
    return new WitnessLine(jvm.stdin, jvm.stdout, closed, () => jvm.kill('SIGKILL'));
  }

  async call(side: string, method: string, args: unknown[]): Promise<unknown> {
    if (this.ended) throw this.ended;
    const id = this.nextId++;
    this.requests.write(`${JSON.stringify({ id, side, method, args }, toWire)}\n`);
    return await new Promise((resolve, reject) => this.calls.set(id, { resolve, reject }));
  }

  async close(): Promise<void> {
    this.hangUp();
    await this.closed;
  }

  private settle({ id, result, error }: { id: number; result?: unknown; error?: string }): void {
    const call = this.calls.get(id)!;
    this.calls.delete(id);
    if (error) call.reject(new Error(error));
    else call.resolve(result);
  }
}

function toWire(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const original = this[key];
  if (original instanceof Uint8Array) return { $bytes: Buffer.from(original).toString('base64') };
  return typeof value === 'bigint' ? { $long: String(value) } : value;
}

function fromWire(_key: string, value: { $bytes?: string; $long?: string } | null): unknown {
  if (value?.$bytes !== undefined) return Buffer.from(value.$bytes, 'base64');
  return value?.$long === undefined ? value : BigInt(value.$long);
}
