import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { join } from 'node:path';
import { afterAll, expect } from 'vitest';
import { stringify } from 'yaml';
import { tempDirectory } from './temp.js';
import { until } from './until.js';

export const ROOT = join(import.meta.dirname, '../..');

export interface CliOptions {
  /** Passed with `-c`: the path of a file, or settings to write to one. */
  config?: string | object;
  env?: NodeJS.ProcessEnv;
  cwd?: string;
  stdin?: string | Uint8Array;
  /** The Node to run, and its flags. */
  node?: string;
  nodeFlags?: string[];
  /** Another program to run in the command's place. */
  program?: string;
}

export interface CliResult {
  code: number | null;
  signal: NodeJS.Signals | null;
  stdout: string;
  stderr: string;
}

/** Writes a configuration, with `files` beside it, and returns its path. */
export function configFile(config: string | object, files: Record<string, string | Uint8Array> = {}): string {
  const yaml = typeof config === 'string' ? config : stringify(config, { aliasDuplicateObjects: false });
  return join(tempDirectory({ ...files, 'config.yaml': yaml }), 'config.yaml');
}

const running = new Set<CliProcess>();

/** The built command, as a child process. One that still runs after the test file is killed. */
export class CliProcess {
  stdout = '';
  stderr = '';
  readonly child: ChildProcessWithoutNullStreams;
  readonly exited: Promise<CliResult>;

  constructor(args: string[], { config, env, cwd, stdin, node, nodeFlags = [], program }: CliOptions) {
    const path = typeof config === 'object' ? configFile(config) : config;
    const argv = [
      ...nodeFlags,
      program ?? join(ROOT, 'dist/cli/main.js'),
      ...args,
      ...(path ? ['-c', path] : []),
    ];
    this.child = spawn(node ?? process.execPath, argv, { cwd, env: { ...process.env, ...env } });
    this.child.stdout.setEncoding('utf8').on('data', (text) => (this.stdout += text));
    this.child.stderr.setEncoding('utf8').on('data', (text) => (this.stderr += text));
    // The command may end without reading its input.
    this.child.stdin.on('error', () => undefined).end(stdin);
    running.add(this);
    this.exited = new Promise((resolve, reject) => {
      this.child.once('error', reject).once('close', (code, signal) => {
        running.delete(this);
        resolve({ code, signal, stdout: this.stdout, stderr: this.stderr });
      });
    });
  }

  /** Waits for standard error to match, and fails if the command ends first. */
  async logged(pattern: RegExp): Promise<RegExpExecArray> {
    await until(() => pattern.test(this.stderr) || !running.has(this)).catch(() => undefined);
    const match = pattern.exec(this.stderr);
    if (!match) throw new Error(`the command did not log ${pattern}:\n${this.stderr}`);
    return match;
  }

  /** Waits for something that the command should bring about. A failure quotes its log. */
  async during<T>(wait: () => Promise<T>): Promise<T> {
    const ended = this.exited.then(() => Promise.reject(new Error('the command ended')));
    return await Promise.race([wait(), ended]).catch((cause) => {
      throw new Error(`${cause.message}\n${this.stderr.slice(-4000)}`, { cause });
    });
  }

  signal(signal: NodeJS.Signals): void {
    this.child.kill(signal);
  }

  stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<CliResult> {
    this.signal(signal);
    return this.exited;
  }
}

export function startCli(args: string[], options: CliOptions = {}): CliProcess {
  return new CliProcess(args, options);
}

export async function runCli(args: string[], options: CliOptions = {}): Promise<CliResult> {
  const result = await startCli(args, options).exited;
  expect(result.stderr).not.toContain('MaxListenersExceededWarning');
  return result;
}

afterAll(async () => {
  await Promise.all([...running].map((cli) => cli.stop('SIGKILL')));
});
