import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, mkdirSync, mkdtempSync, openSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { SetupError } from '../common/errors.js';
import { sleep } from '../common/waiting.js';
import type { ServerProcess } from './types.js';

export interface Command {
  program: string;
  args: readonly string[];
  env?: NodeJS.ProcessEnv;
}

/** Generous, since a busy machine can be many times slower than an idle one. */
export const READY_WITHIN_MS = 240_000;

// Each line of input lists the process groups that are running. The input ends when we close it and also
// when we die, however that happens, which no exit handler could promise.
const REAPER = `
  while read -r line; do groups=$line; done
  [ -z "$groups" ] || kill -9 $groups
  PATH=$PATH:/usr/bin:/bin
  rm -rf "$0" || { sleep 1; rm -rf "$0"; }`;

/** A temporary directory and the processes that use it. None of them outlives this process. */
export class Workspace {
  readonly directory = mkdtempSync(join(tmpdir(), 'kafka-hbase-'));
  private readonly reaper = spawn('/bin/sh', ['-c', REAPER, this.directory], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  private readonly reaped = once(this.reaper, 'exit');
  private readonly children = new Set<ChildProcess>();
  private readonly servers = new Map<string, Server>();
  private closed = false;

  path(...parts: string[]): string {
    return join(this.directory, ...parts);
  }

  /** Writes a file, with its folders, and returns its path. */
  write(name: string, text: string): string {
    const path = this.path(name);
    this.assertOpen();
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
    return path;
  }

  logPath(name: string): string {
    return this.path(`${name}.log`);
  }

  /** Starts a command in a process group of its own, out of reach of the terminal's Ctrl-C. */
  spawn(name: string, { program, args, env }: Command): ChildProcess {
    this.assertOpen();
    const log = openSync(this.logPath(name), 'a');
    const child = spawn(program, args, {
      cwd: this.directory,
      env: { ...process.env, ...env },
      detached: true,
      stdio: ['ignore', log, log],
    });
    closeSync(log);
    if (child.pid === undefined) {
      child.on('error', () => undefined);
      throw new SetupError(`cannot run ${program}; check that it is installed`);
    }
    this.children.add(child);
    this.tellReaper();
    child.once('exit', () => {
      this.children.delete(child);
      this.tellReaper();
    });
    return child;
  }

  /** Runs a command to its end. */
  async run(name: string, command: Command): Promise<void> {
    const [code] = (await once(this.spawn(name, command), 'exit')) as [number | null];
    this.assertOpen();
    if (code !== 0) throw failure(`${name} failed`, this.logPath(name));
  }

  /** Starts a server, and waits until its log matches `ready`. */
  async serve(name: string, command: Command, ready: RegExp): Promise<void> {
    const server = new Server(this, name, command, ready);
    this.servers.set(name, server);
    await server.restart();
  }

  server(name: string): ServerProcess {
    const server = this.servers.get(name);
    if (!server) throw new RangeError(`no server ${name}; there are ${[...this.servers.keys()].join(', ')}`);
    return server;
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([...this.children].map(killed));
    this.reaper.stdin.end();
    await this.reaped;
  }

  assertOpen(): void {
    if (this.closed) throw new SetupError('the local servers were stopped');
  }

  private tellReaper(): void {
    this.reaper.stdin.write(`${[...this.children].map(({ pid }) => `-${pid}`).join(' ')}\n`);
  }
}

class Server implements ServerProcess {
  readonly logPath: string;
  private child: ChildProcess | undefined;

  constructor(
    private readonly workspace: Workspace,
    readonly name: string,
    private readonly command: Command,
    private readonly ready: RegExp,
  ) {
    this.logPath = workspace.logPath(name);
  }

  async kill(): Promise<void> {
    if (this.child) await killed(this.child);
  }

  async restart(): Promise<void> {
    await this.kill();
    const logStart = statSync(this.logPath, { throwIfNoEntry: false })?.size ?? 0;
    const child = (this.child = this.workspace.spawn(this.name, this.command));
    const deadline = performance.now() + READY_WITHIN_MS;
    while (!this.ready.test(readFileSync(this.logPath).toString('utf8', logStart))) {
      if (hasEnded(child)) throw failure(`${this.name} ended before it was ready`, this.logPath);
      if (performance.now() > deadline) throw failure(`${this.name} did not become ready`, this.logPath);
      await sleep(100);
      this.workspace.assertOpen();
    }
  }

  freeze(): Promise<void> {
    this.child?.kill('SIGSTOP');
    return Promise.resolve();
  }

  thaw(): Promise<void> {
    this.child?.kill('SIGCONT');
    return Promise.resolve();
  }
}

export function hasEnded(child: ChildProcess): boolean {
  return child.exitCode !== null || child.signalCode !== null;
}

async function killed(child: ChildProcess): Promise<void> {
  if (hasEnded(child)) return;
  try {
    process.kill(-child.pid!, 'SIGKILL');
  } catch {
    // It has just ended, and its event is on the way.
  }
  await once(child, 'exit');
}

/** Quotes the log, which is about to be deleted with the rest of the workspace. */
export function failure(what: string, logPath: string): SetupError {
  const lines = readFileSync(logPath, 'utf8').trimEnd().split('\n');
  const telling = lines.filter((line) => !/^\s+(at |\.\.\. \d+ more)/.test(line)).slice(-20);
  return new SetupError(`${what}. Its log ends:\n${telling.map((line) => line.slice(0, 400)).join('\n')}`);
}
