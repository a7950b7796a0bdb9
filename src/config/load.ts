import { resolve } from 'node:path';
import type { z } from 'zod';
import { ConfigError } from '../common/errors.js';
import { crossCheck } from './cross-checks.js';
import { explain, trail } from './explain.js';
import { Includes } from './includes.js';
import { Outline, toJsonSchema } from './outline.js';
import { ConfigProblems, locate, type Path, type Problem } from './problems.js';
import { configSchema, type Settings } from './schema.js';
import type { Environment } from './variables.js';
import type { Entry } from './yaml-file.js';

export interface Config extends Settings {
  /** `file:line: path` of a setting, to begin a message about it. */
  locate(...path: Path): string;
  /** The file that holds a setting. */
  fileOf(...path: Path): string;
  /** The setting within `path` that names a file of which `message` speaks, or else `path` itself. */
  culprit(path: Path, message: string): Path;
  /** Does work that depends on a setting, and places a `ConfigError` from it at its culprit. */
  blame<T>(path: Path, work: () => T | Promise<T>): Promise<T>;
}

/** Reads a YAML file and those that it includes. Rejects with every problem in them, and contacts nothing. */
export async function loadConfig(file: string, environment: Environment = process.env): Promise<Config> {
  const outline = new Outline(toJsonSchema(configSchema));
  const problems: Problem[] = [];
  const root = await new Includes(outline, environment, problems).read(resolve(file));
  // With a file unread, all that it defines would be reported as missing.
  if (root.broken) throw new ConfigProblems(problems);

  const { data, error } = configSchema.safeParse(root.value);
  problems.push(...explain(error?.issues ?? [], root, outline), ...crossCheck(root));
  if (!data || problems.length > 0) throw new ConfigProblems(problems);

  const entryAt = (path: Path): Entry => trail(root, path).at(-1)!;
  // The longest first, since a directory's name is part of its files' names.
  const files = fileSettings(root, outline, []).sort((a, b) => b.file.length - a.file.length);
  const culprit = (block: Path, message: string): Path =>
    files.find(({ path, file }) => block.every((step, at) => step === path[at]) && message.includes(file))
      ?.path ?? block;
  return {
    ...data,
    locate: (...path) => locate(entryAt(path).place, path),
    fileOf: (...path) => entryAt(path).place.file,
    culprit,
    async blame(block, work) {
      try {
        return await work();
      } catch (error) {
        if (!(error instanceof ConfigError) || error instanceof ConfigProblems) throw error;
        const path = culprit(block, error.message);
        throw new ConfigProblems([{ place: entryAt(path).place, path, message: error.message }]);
      }
    },
  };
}

function fileSettings(
  { value, children }: Entry,
  outline: Outline,
  path: Path,
): { path: Path; file: string }[] {
  if (typeof value === 'string') return outline.has('path') ? [{ path, file: value }] : [];
  return [...(children ?? [])].flatMap(([step, child]) =>
    fileSettings(child, outline.child(step), [...path, step]),
  );
}

/** Settings that came from a command's options rather than from a file. */
export function configFromOptions(options: z.input<typeof configSchema>): Config {
  const { data, error } = configSchema.safeParse(options);
  if (error)
    throw new ConfigError(
      error.issues.map(({ path, message }) => `${path.join('.')}: ${message}`).join('\n  '),
    );
  return {
    ...data,
    locate: (...path) => path.join('.'),
    fileOf: () => '',
    culprit: (path) => path,
    blame: async (_, work) => work(),
  };
}
