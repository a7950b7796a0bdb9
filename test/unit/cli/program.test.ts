import { describe, expect, it } from 'vitest';
import { runCli } from '../../support/cli.js';
import { commandTree, idleProgram } from '../../support/commands.js';
import { commandsOf, PAGES, words } from '../../support/manual.js';
import { tempDirectory } from '../../support/temp.js';

async function parse(args) {
  let output = '';
  let performed = false;
  const write = (text) => void (output += text);
  const program = idleProgram(() => void (performed = true));
  const capture = (command) =>
    command.configureOutput({ writeOut: write, writeErr: write }).commands.forEach(capture);
  capture(program);
  await program.parseAsync(args, { from: 'user' }).catch(() => undefined);
  return { output, performed };
}

describe('--help', () => {
  it.each(commandTree().map(({ name }) => name))('of "%s" has examples that parse', async (name) => {
    const { output } = await parse([...name.split(' ').filter(Boolean), '--help']);
    const examples = [...output.split(/\nExamples?:/)[1].matchAll(/^ {2}kafka-hbase (.*)$/gm)];
    expect(examples.length).toBeGreaterThan(0);
    for (const [, example] of examples) {
      expect(example.startsWith(name)).toBe(true);
      expect(await parse(words(example)), example).toEqual({ output: '', performed: true });
    }
  });
});

it('takes every command that the manual shows', async () => {
  const commands = PAGES.flatMap(commandsOf);
  expect(commands.length).toBeGreaterThan(30);
  for (const args of commands)
    expect(await parse(args), args.join(' ')).toEqual({ output: '', performed: true });
});

describe('the exit status', () => {
  it.each([
    [['--version'], 0, /^\d+\.\d+\.\d+\n$/],
    [['rnu'], 2, /Did you mean run\?/],
    [['run', '--until-cought-up'], 2, /Did you mean --until-caught-up\?/],
    [['run', 'empty.yaml'], 2, /too many arguments.*\n\(Did you mean -c empty.yaml\?\)/],
    [['get', 'ev', 'k', '-c', 'mapping.yaml'], 2, /^error: mapping.yaml:1: tables.ev: HBase allows no table/],
    [['run'], 2, /^error: there is no kafka-hbase.yaml here: .* "kafka-hbase init"\n$/],
    [['-c', 'gone.yaml', 'run'], 2, /^error: cannot read .*gone.yaml: there is no such file\n$/],
    [['run', '-c', 'wrong.yaml'], 2, /^error: wrong.yaml:2: unknown key "sink"; did you mean "sinks"\?\n$/],
    [['run', '-c', 'empty.yaml'], 2, /^error: empty.yaml: there is nothing to run/],
  ])('of %j is %i', async (args, status, said) => {
    const cwd = tempDirectory({
      'wrong.yaml': '\nsink: {}',
      'empty.yaml': '',
      'mapping.yaml': 'tables: { ev: { name: a b, key: { fields: [id] }, family: d } }',
    });
    const { code, stdout, stderr } = await runCli(args, { cwd });
    expect(status === 0 ? stdout : stderr).toMatch(said);
    expect(code).toBe(status);
  });
});
