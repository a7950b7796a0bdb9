import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { cached } from '../../src/local/cache.js';
import { ROOT } from './cli.js';

/** The path of a Node with this major version: the running one, or one fetched once through npm. */
export async function nodeBinary(major: number): Promise<string> {
  if (process.versions.node.startsWith(`${major}.`)) return process.execPath;
  const name = `node-${process.platform}-${process.arch}`;
  const directory = await cached(`node-${major}`, name, async (draft) => {
    const flags = ['--prefix', draft, '--ignore-scripts', '--no-audit', '--no-fund'];
    await promisify(execFile)('npm', ['install', ...flags, `${name}@${major}`]);
  });
  return join(directory, 'node_modules', name, 'bin/node');
}

/** Runs a program that imports the built package by its name, and gives its output. It must exit by itself. */
export async function runNode(args: string[], { cwd = ROOT, env = {} } = {}): Promise<string> {
  const options = { cwd, env: { ...process.env, ...env, FORCE_COLOR: '0' }, timeout: 150_000 };
  return (await promisify(execFile)(process.execPath, args, options)).stdout;
}
