import { counted } from '../../common/counts.js';
import { defineCommand } from '../command.js';
import { escapeControls } from '../output/escape.js';

export const command = defineCommand({
  summary: "Run the configuration's own cases, without any server",
  details:
    'A case gives messages to a sink, and says which rows and messages they should become. Cases are in ' +
    'NAME.test.yaml beside the configuration, where NAME is that of one of its files or sinks. ' +
    'Exits 1 if a case fails, and 2 if one is written wrongly.',
  examples: ['test -c pipeline.yaml', 'test cases/*.yaml'],
  configure: (command) =>
    command.argument('[files...]', 'files of cases, in place of those beside the configuration'),
  async run(context, _options: unknown, named: string[]) {
    const [{ CaseFile, caseFilesOf }, { TestCase }] = await Promise.all([
      import('../../tools/test/case-file.js'),
      import('../../tools/test/test-case.js'),
    ]);
    const cases = [];
    for (const name of named.length > 0 ? named : caseFilesOf(await context.config())) {
      const file = new CaseFile(name);
      for (const at of file.settings.cases.keys()) cases.push(await TestCase.load(context, file, at));
    }
    let failed = 0;
    for (const testCase of cases) {
      const differences = await testCase.run({ signal: context.signal });
      if (differences.length > 0) failed++;
      const lines = [
        `${differences.length > 0 ? 'FAILED' : 'ok    '}  ${testCase.name}`,
        ...differences.map(({ path, text }) => `        ${testCase.file.locate(path)}: ${text}`),
      ];
      await context.print(lines.map(escapeControls).join('\n'));
    }
    await context.print(`${counted(cases.length, 'case')}, ${failed} failed`);
    return failed > 0 ? 1 : 0;
  },
});
