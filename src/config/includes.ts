import { existsSync, realpathSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { ConfigError } from '../common/errors.js';
import { readAndGuess } from '../common/text-file.js';
import type { Outline } from './outline.js';
import { locate, type Path, type Problem } from './problems.js';
import type { Environment } from './variables.js';
import { blockOf, type Entry, YamlFile } from './yaml-file.js';

/** Sections whose named entries add up across files. Any other block comes whole from one file. */
const NAMED_SECTIONS: PropertyKey[] = ['tables', 'sinks', 'sources'];

/** Of the files that hold cases for the `test` command. */
export const CASES_SUFFIX = '.test.yaml';

/** Reads a file and all that it includes, each once, as one document. */
export class Includes {
  private readonly seen = new Set<string>();

  constructor(
    private readonly outline: Outline,
    private readonly environment: Environment,
    private readonly problems: Problem[],
  ) {}

  async read(file: string): Promise<Entry> {
    const own = new YamlFile(file, this.environment, this.problems).read(this.outline);
    // A pipe such as /dev/stdin can be read, yet has no real path.
    this.seen.add(existsSync(file) && !file.startsWith('/dev/') ? realpathSync(file) : file);
    if (own.broken) return own;
    if (!isBlock(own)) {
      this.problems.push({ place: own.place, path: [], message: 'expected settings, as "key: value" lines' });
      return { place: own.place, broken: true };
    }
    const blocks = new Map(own.children);
    let broken = false;
    for (const pattern of own.children?.get('include')?.children?.values() ?? []) {
      if (typeof pattern.value !== 'string') continue;
      try {
        for (const match of await filesOf(pattern.value, dirname(file))) {
          if (existsSync(match) && this.seen.has(realpathSync(match))) continue;
          const included = await this.read(match);
          broken ||= included.broken === true;
          this.merge(blocks, included, own);
        }
      } catch (error) {
        if (!(error instanceof ConfigError)) throw error;
        this.problems.push({ place: pattern.place, path: ['include'], message: error.message });
        broken = true;
      }
    }
    return { ...blockOf(own.place, blocks), broken };
  }

  private merge(blocks: Map<PropertyKey, Entry>, included: Entry, own: Entry): void {
    for (const [key, block] of included.children ?? []) {
      const earlier = blocks.get(key);
      if (key === 'include' && Array.isArray(block.value)) continue;
      if (NAMED_SECTIONS.includes(key) && earlier && isBlock(earlier) && isBlock(block)) {
        const named = new Map(earlier.children);
        for (const [name, entry] of block.children ?? []) this.add(named, [key, name], entry);
        blocks.set(key, blockOf(earlier.place, named));
      } else if (NAMED_SECTIONS.includes(key) || key === 'include' || !own.children?.has(key)) {
        this.add(blocks, [key], block);
      }
    }
  }

  private add(entries: Map<PropertyKey, Entry>, path: Path, entry: Entry): void {
    const earlier = entries.get(path.at(-1)!);
    if (!earlier) entries.set(path.at(-1)!, entry);
    else if (!isDeepStrictEqual(earlier.value, entry.value)) {
      const remedy = path.length > 1 ? 'rename one of them' : 'set it in the file that includes both';
      const message = `is defined differently at ${locate(earlier.place)}; ${remedy}`;
      this.problems.push({ place: entry.place, path, message });
    }
  }
}

function isBlock({ value }: Entry): boolean {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** A plain name must exist. A pattern may match nothing, as an empty `conf.d` does. */
async function filesOf(pattern: string, directory: string): Promise<string[]> {
  const plain = resolve(directory, pattern);
  if (!/[*?[{]/.test(pattern) || existsSync(plain)) return [plain];
  const { glob } = await import('tinyglobby');
  const matches = await glob(pattern, { cwd: directory, absolute: true, expandDirectories: false });
  return matches.filter((file) => !holdsCases(file)).sort();
}

/** The name alone does not tell, since it may be the settings of a test environment. */
function holdsCases(file: string): boolean {
  return file.endsWith(CASES_SUFFIX) && /^cases:/m.test(readAndGuess(file).text);
}
