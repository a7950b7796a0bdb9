import { execFile } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { expect } from 'vitest';
import { ROOT } from './cli.js';
import { pageText } from './manual.js';
import { runNode } from './node.js';
import { hbase, kafka } from './servers.js';
import { tempDirectory } from './temp.js';

export interface PageOptions {
  /** Whole words to change first, such as `{ shop: unique() }`. The servers' usual addresses become the test's. */
  replace?: Record<string, string>;
  /** What the page takes for granted, beside its own files. */
  files?: Record<string, string | Uint8Array>;
  env?: Record<string, string>;
  /** Picks the blocks that the calling test covers by itself. */
  except?: (language: string, code: string) => boolean;
  /** Called before each command, to do what the page's text says has happened by then. */
  before?: (command: string) => unknown;
}

/**
 * Does what a page of docs/ shows, in a new directory, which it returns.
 * - A block with `title="NAME"` is a file.
 * - The `js` blocks make one program, which prints what its `// →` comments say.
 * - Then each line of a `sh` block must succeed, and each `$ ` line of a `console` block must print the lines after
 *   it, where `...` stands for anything. A comment `# exits 1` allows a failure, and standard error comes after output.
 */
export async function followPage(page: string, options: PageOptions = {}): Promise<string> {
  const { files, program, steps } = snippetsOf(page, options);
  const directory = tempDirectory({ ...options.files, ...files, 'program.mjs': program });
  const bin = join(directory, 'node_modules/.bin');
  mkdirSync(bin, { recursive: true });
  symlinkSync(ROOT, join(directory, 'node_modules/kafka-hbase'));
  symlinkSync(join(ROOT, 'node_modules/rxjs'), join(directory, 'node_modules/rxjs'));
  symlinkSync(join(ROOT, 'dist/cli/main.js'), join(bin, 'kafka-hbase'));
  const PATH = [bin, dirname(process.execPath), process.env.PATH].join(delimiter);
  const env = { ...options.env, PATH, KAFKA_HBASE_LOG_LEVEL: 'error' };

  const printed = program.match(/(?<=\/\/ → ).*/g) ?? [];
  expect(printed.length + steps.length, `${page} shows nothing to run`).toBeGreaterThan(0);
  if (program) {
    const output = await runNode(['program.mjs'], { cwd: directory, env });
    expect(output.split('\n').slice(0, -1)).toEqual(printed);
  }
  for (const { command, output } of steps) {
    await options.before?.(command);
    const { code, stdout, stderr } = await shell(command, directory, env);
    expect(code, `${command}\n${stdout}${stderr}`).toBe(Number(/# exits (\d)/.exec(command)?.[1] ?? 0));
    expect(stderr, command).not.toContain('MaxListenersExceededWarning');
    if (output === undefined || resembles(stdout, output) || resembles(stdout + stderr, output)) continue;
    expect(stdout + stderr, command).toBe(output);
  }
  return directory;
}

function snippetsOf(page: string, { replace = {}, except }: PageOptions) {
  let text = pageText(`docs/${page}`)
    .replace(/\b(localhost|zk):2181\/hbase/g, hbase.zookeeper)
    .replace(/\b(localhost|kafka):9092/g, kafka.brokers[0]);
  for (const [word, other] of Object.entries(replace)) {
    text = text.replace(new RegExp(`(?<!\\w)${escaped(word)}(?!\\w)`, 'g'), () => other);
  }
  const files: Record<string, string> = {};
  const steps: { command: string; output?: string }[] = [];
  let program = '';
  for (const [, language, title, code] of text.matchAll(/^```(\w+)(?: title="(.*)")?\n([^]*?)^```/gm)) {
    if (language === 'text' || except?.(language, code)) continue;
    if (title) files[title] = code;
    else if (language === 'js') program += code;
    else if (language === 'sh') steps.push(...code.match(/.+/g)!.map((command) => ({ command })));
    else if (language !== 'console') throw new Error(`nothing would run this block of ${page}:\n${code}`);
    else {
      for (const step of code.split(/^\$ /m).slice(1)) {
        const [command, ...output] = step.split('\n');
        steps.push({ command, output: output.join('\n') });
      }
    }
  }
  return { files, program, steps };
}

const escaped = (text: string) => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

function resembles(actual: string, shown: string): boolean {
  const parts = shown.split(/^ *\.\.\.\n|\.\.\./m);
  return new RegExp(`^${parts.map(escaped).join('[^]*')}$`).test(actual);
}

function shell(command: string, cwd: string, env: object) {
  return new Promise<{ code: unknown; stdout: string; stderr: string }>((resolve) => {
    const options = { cwd, env: { ...process.env, ...env }, timeout: 150_000 };
    execFile('bash', ['-o', 'pipefail', '-c', command], options, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    ).stdin!.end();
  });
}
