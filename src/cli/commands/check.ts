import { counted } from '../../common/counts.js';
import { defineCommand } from '../command.js';

export const command = defineCommand({
  summary: 'Test the configuration against the live clusters',
  details:
    'Tries each connection, and compares tables, topics, permissions and keys with the configuration. ' +
    'Lists every problem with its remedy; warnings alone exit 0. It writes to neither cluster, but runs each ' +
    "sink's transform on the newest messages, with `dryRun: true` in its second argument.",
  examples: ['check -c pipeline.yaml'],
  async run(context) {
    const [{ check }, { escapeControls }] = await Promise.all([
      import('../../tools/check/check.js'),
      import('../output/escape.js'),
    ]);
    const findings = await check(context, context.signal);
    for (const { level, text } of findings)
      await context.print(`${level.padEnd(7)}  ${escapeControls(text)}`);
    const count = (wanted: string): number => findings.filter(({ level }) => level === wanted).length;
    await context.print(`${counted(count('error'), 'error')}, ${counted(count('warning'), 'warning')}`);
    if (findings.some(({ misconfigured }) => misconfigured)) return 2;
    return count('error') > 0 ? 1 : 0;
  },
});
