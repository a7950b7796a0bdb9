import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { stringify } from 'yaml';
import { SetupError } from '../../common/errors.js';
import { packaged } from '../../common/packaged.js';
import { abortable, sleep } from '../../common/waiting.js';
import { connectionSettings } from '../../local/configuration.js';
import { freePort } from '../../local/ports.js';
import type { ServerAddresses } from '../../local/types.js';
import { type Command, failure, hasEnded, READY_WITHIN_MS, Workspace } from '../../local/workspace.js';

export const CONNECTORS = ['connectors/events.yaml', 'connectors/events-changes.yaml'];

/** Runs the real command line on the demo's configuration, in processes that cannot outlive this one. */
export class Stage {
  private service: ChildProcess | undefined;
  private runs = 0;

  private constructor(
    readonly workspace: Workspace,
    readonly configFile: string,
    readonly statusUrl: string,
    readonly environment: NodeJS.ProcessEnv,
    private readonly signal: AbortSignal,
  ) {}

  static async set(addresses: ServerAddresses, signal: AbortSignal): Promise<Stage> {
    const [port, changesPort] = [await freePort(), await freePort()];
    const workspace = new Workspace();
    const settings = { ...connectionSettings(addresses), http: { port }, include: CONNECTORS.map(packaged) };
    const file = workspace.write('kafka-hbase.yaml', stringify(settings));
    return new Stage(
      workspace,
      file,
      `http://127.0.0.1:${port}/`,
      { CHANGES_PORT: String(changesPort) },
      signal,
    );
  }

  /** Runs a command to its end, and returns what it printed. */
  async run(...args: string[]): Promise<string> {
    const name = `${args[0]}-${++this.runs}`;
    await abortable(this.workspace.run(name, this.command([...args, '--log-level', 'error'])), this.signal);
    return readFileSync(this.workspace.logPath(name), 'utf8').trimEnd();
  }

  startService(): void {
    this.service = this.workspace.spawn('service', this.command(['run', '--log-format', 'text']));
  }

  /** Stops it as an operator would. */
  async stopService(): Promise<void> {
    this.assertServing();
    this.service!.kill('SIGTERM');
    const [code] = (await abortable(once(this.service!, 'exit'), this.signal)) as [number | null];
    if (code !== 0) throw this.failure('the service did not stop cleanly');
  }

  /** Waits for something that the service should bring about. */
  async until<T>(what: string, condition: () => Promise<T | undefined | false>): Promise<T> {
    const deadline = performance.now() + READY_WITHIN_MS;
    for (;;) {
      const result = await condition();
      if (result) return result;
      this.assertServing();
      if (performance.now() > deadline) throw this.failure(`gave up waiting until ${what}`);
      await sleep(100, this.signal);
    }
  }

  assertServing(): void {
    if (hasEnded(this.service!)) throw this.failure('the service ended');
  }

  private failure(what: string): SetupError {
    return failure(what, this.workspace.logPath('service'));
  }

  private command(args: string[]): Command {
    const main = packaged('dist/cli/main.js');
    return { program: process.execPath, args: [main, ...args, '-c', this.configFile], env: this.environment };
  }
}
