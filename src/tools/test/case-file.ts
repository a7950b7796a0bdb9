import { existsSync } from 'node:fs';
import { basename, dirname, extname, join, resolve } from 'node:path';
import { ConfigError, DataError } from '../../common/errors.js';
import { explain, trail } from '../../config/explain.js';
import { CASES_SUFFIX } from '../../config/includes.js';
import type { Config } from '../../config/load.js';
import { Outline, toJsonSchema } from '../../config/outline.js';
import { ConfigProblems, locate, type Path, type Problem } from '../../config/problems.js';
import { type Entry, YamlFile } from '../../config/yaml-file.js';
import { parseJson } from '../../values/json.js';
import type { Value } from '../../values/value.js';
import { caseFileSettings, type CaseFileSettings } from './settings.js';

/** YAML has further numbers, such as `007` and `0x1f`. They stay the text that they were written as. */
const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;

/** A file of cases, which knows the line of each of its parts. */
export class CaseFile {
  readonly settings: CaseFileSettings;
  private readonly root: Entry;

  /** Throws with every problem in the file's form. */
  constructor(readonly file: string) {
    const outline = new Outline(toJsonSchema(caseFileSettings));
    const problems: Problem[] = [];
    this.root = new YamlFile(resolve(file), process.env, problems).read(outline);
    const { data, error } = caseFileSettings.safeParse(this.root.value);
    if (!this.root.broken) problems.push(...explain(error?.issues ?? [], this.root, outline));
    if (!data || problems.length > 0) throw new ConfigProblems(problems, 'the file of cases');
    this.settings = data;
  }

  /** `file:line` */
  locate(path: Path): string {
    return locate(this.entry(path).place);
  }

  /** A key, a value or a row. */
  data(path: Path): Value {
    return dataOf(this.entry(path));
  }

  /** Reports what goes wrong in the work as a mistake at this place. */
  async blame<T>(path: Path, work: () => T | Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      const isMistake = error instanceof ConfigError || error instanceof DataError;
      throw isMistake && !(error instanceof ConfigProblems) ? this.mistake(path, error.message) : error;
    }
  }

  mistake(path: Path, message: string): ConfigProblems {
    return new ConfigProblems([{ place: this.entry(path).place, path, message }]);
  }

  private entry(path: Path): Entry {
    return trail(this.root, path).at(-1)!;
  }
}

function dataOf({ value, written = '', children }: Entry): Value {
  if (Array.isArray(value)) return [...children!.values()].map(dataOf);
  if (children) return Object.fromEntries([...children].map(([name, child]) => [name, dataOf(child)]));
  if (typeof value === 'number') return JSON_NUMBER.test(written) ? parseJson(written) : written;
  return (value ?? null) as Value;
}

/** The files that lie beside the configuration, and are named after one of its files or sinks. */
export function caseFilesOf(config: Config): string[] {
  const beside = (file: string, name = basename(file, extname(file))): string =>
    join(dirname(file), name + CASES_SUFFIX);
  const candidates = Object.keys(config.sinks).flatMap((sink) => {
    const file = config.fileOf('sinks', sink);
    return [beside(file), beside(file, sink)];
  });
  const own = beside(config.fileOf());
  const found = [...new Set([own, ...candidates])].filter((file) => existsSync(file));
  if (found.length > 0) return found;
  throw new ConfigError(`there are no cases: write them in ${locate({ file: own })}, or name their files`);
}
