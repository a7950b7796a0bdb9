import { pathToFileURL } from 'node:url';
import { join } from 'node:path';
import { type CliProcess, configFile, startCli } from '../../support/cli.js';
import { RpcProxy } from '../../support/rpc-proxy.js';
import { until } from '../../support/until.js';
import type { Rig } from './rig.js';
import { ZooKeeperProxy } from './zookeeper-proxy.js';

export const SESSION_TIMEOUT_MS = 3000;
export const CALL_TIMEOUT_MS = 2000;

const TAMPER = pathToFileURL(join(import.meta.dirname, 'tamper.js')).href;

export interface InstanceOptions {
  /** The configuration, less its `kafka` and `hbase`. */
  config: object;
  files?: Record<string, string>;
  /** What the service logs once it has started. */
  started: RegExp;
  /** One of those in tamper.js. */
  sabotage?: string;
  /** A program that uses the library, in the service's place. */
  program?: string;
}

/** A place where the real service runs, one process after another, behind its own proxies to HBase. */
export class Instance {
  /** For the processes started from now on. */
  clockSkewMs = 0;
  /** Exits that nobody asked for, and clean stops that failed. */
  readonly complaints: string[] = [];
  private process: CliProcess | undefined;
  private readonly processes: CliProcess[] = [];

  private constructor(
    readonly name: string,
    readonly proxy: RpcProxy,
    readonly zooKeeperProxy: ZooKeeperProxy,
    private readonly configPath: string,
    private readonly options: InstanceOptions,
  ) {}

  static async create(name: string, rig: Rig, options: InstanceOptions): Promise<Instance> {
    const proxy = await RpcProxy.start(rig.hbase.regionServers);
    const zooKeeperProxy = await ZooKeeperProxy.start(rig.zooKeeper);
    const config = {
      kafka: { brokers: rig.brokers, sessionTimeout: SESSION_TIMEOUT_MS, requestTimeout: '5s' },
      hbase: {
        zookeeper: rig.hbase.zookeeper,
        requestTimeout: CALL_TIMEOUT_MS,
        addressMap: { ...proxy.addressMap, ...zooKeeperProxy.addressMap },
      },
      drainTimeout: '90s',
      ...options.config,
    };
    return new Instance(name, proxy, zooKeeperProxy, configFile(config, options.files), options);
  }

  /** The end of what each of its processes logged. */
  get log(): string {
    const telling = (log: string) =>
      log.replace(/^.*(sent dead letters|no cell to write).*\n/gm, '').slice(-3000);
    return this.processes
      .map(({ stderr }, at) => `--- ${this.name}, process ${at + 1}\n${telling(stderr)}`)
      .join('');
  }

  /** A service that exits 1 before it has started is started again, as a supervisor would. */
  async start(): Promise<void> {
    const { sabotage = '', started, program } = this.options;
    const env = { CLOCK_SKEW_MS: String(this.clockSkewMs), SABOTAGE: sabotage };
    const cli = (this.process = startCli(['run'], {
      config: this.configPath,
      env,
      program,
      nodeFlags: ['--import', TAMPER],
    }));
    this.processes.push(cli);
    let ended = false;
    void cli.exited.then(({ code }) => {
      ended = true;
      if (this.process !== cli || !started.test(cli.stderr)) return;
      this.complaints.push(`${this.name} exited ${code} by itself`);
      // The run has failed, but its faults need the instance in order to end.
      this.start().catch(() => undefined);
    });
    await until(() => ended || started.test(cli.stderr));
    if (started.test(cli.stderr)) return;
    if (this.process !== cli || cli.child.exitCode !== 1 || this.processes.length > 40)
      throw new Error(`${this.name} does not start`);
    await this.start();
  }

  async stop(): Promise<void> {
    const { code } = (await this.end('SIGTERM'))!;
    if (code !== 0) this.complaints.push(`${this.name} exited ${code} on SIGTERM`);
  }

  async kill(): Promise<void> {
    await this.end('SIGKILL');
  }

  freeze(): void {
    this.process!.signal('SIGSTOP');
  }

  thaw(): void {
    this.process!.signal('SIGCONT');
  }

  async close(): Promise<void> {
    await this.kill();
    this.proxy.close();
    this.zooKeeperProxy.close();
  }

  private end(signal: NodeJS.Signals) {
    const { process } = this;
    this.process = undefined;
    return process?.stop(signal);
  }
}
