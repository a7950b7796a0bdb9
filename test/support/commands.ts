import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { buildProgram } from '../../src/cli/program.js';
import { ROOT } from './cli.js';

const definitions = {};
for (const file of readdirSync(join(ROOT, 'src/cli/commands'))) {
  definitions[file.replace(/\.ts$/, '')] = (await import(join(ROOT, 'src/cli/commands', file))).command;
}

/** The whole command line, which calls `onChosen` in place of any command's work. */
export const idleProgram = (onChosen = () => undefined) => buildProgram(definitions, async () => onChosen());

/** A command and all below it, each with the words that choose it. */
export const commandTree = (command = idleProgram(), path = []) => [
  { command, name: path.join(' ') },
  ...command.commands.flatMap((child) => commandTree(child, [...path, child.name()])),
];
