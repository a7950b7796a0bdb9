import { readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { abortable } from '../common/waiting.js';
import { cached, exclusively } from './cache.js';
import { findJdk, findMaven } from './toolchain.js';
import type { StartOptions } from './types.js';
import { type Command, Workspace } from './workspace.js';

const PROGRESS_EVERY_MS = 3_000;

/** The class path of some `group:artifact:version` and all that they need. */
export async function classPathOf(
  name: string,
  artifacts: readonly string[],
  options: StartOptions = {},
): Promise<string> {
  const body = `<packaging>pom</packaging><dependencies>${artifacts.map((artifact) => dependency(artifact)).join('')}</dependencies>`;
  const goal = ['dependency:copy-dependencies', '-DoutputDirectory=lib'];
  return join(await mavenProject(name, body, goal, options), 'lib', '*');
}

export function dependency(artifact: string, details = ''): string {
  return `<dependency>${coordinates(artifact)}${details}</dependency>`;
}

export function coordinates(artifact: string): string {
  const [group, id, version] = artifact.split(':');
  return `<groupId>${group}</groupId><artifactId>${id}</artifactId><version>${version}</version>`;
}

/** The directory of a project without sources, after Maven has run `args` on it. */
export function mavenProject(
  name: string,
  body: string,
  args: readonly string[],
  options: StartOptions,
): Promise<string> {
  const pom = `<project><modelVersion>4.0.0</modelVersion>${coordinates('local:server:1')}${body}</project>`;
  const build = async (directory: string): Promise<void> => {
    const command = {
      program: findMaven(),
      args: ['--batch-mode', '--file', join(directory, 'pom.xml'), '-Dmaven.artifact.threads=16', ...args],
      env: { JAVA_HOME: findJdk() },
    };
    await writeFile(join(directory, 'pom.xml'), pom);
    // Two Mavens that write to one local repository can corrupt it.
    await exclusively('maven', () => runMaven(name, command, options), options.signal);
  };
  return cached(name, pom, build, options.signal);
}

async function runMaven(name: string, command: Command, { onProgress, signal }: StartOptions): Promise<void> {
  signal?.throwIfAborted();
  onProgress?.(`Fetching ${name} with Maven (first time only)`);
  const workspace = new Workspace();
  const progress = setInterval(() => {
    const downloads = readFileSync(workspace.logPath('maven'), 'utf8').match(/Downloaded from/g);
    onProgress?.(`  ${name}: ${downloads?.length ?? 0} files downloaded`);
  }, PROGRESS_EVERY_MS);
  try {
    await abortable(workspace.run('maven', command), signal);
  } finally {
    clearInterval(progress);
    await workspace.close();
  }
}
