import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { ROOT } from '../../support/cli.js';

test(
  'rows have the types that their mappings give them, and the examples keep to those',
  { timeout: 180_000 },
  () => {
    const examples = readdirSync(join(ROOT, 'examples')).filter((file) => file.endsWith('.js'));
    const files = [
      join(import.meta.dirname, 'types.ts'),
      ...examples.map((file) => join(ROOT, 'examples', file)),
    ];
    const program = ts.createProgram(files, {
      strict: true,
      noUncheckedIndexedAccess: true,
      allowJs: true,
      checkJs: true,
      noEmit: true,
      target: ts.ScriptTarget.ES2023,
      lib: ['lib.es2023.d.ts'],
      module: ts.ModuleKind.NodeNext,
      types: ['node'],
      paths: { 'kafka-hbase': [join(ROOT, 'src/index.ts')] },
    });
    const problems = files.flatMap((file) => program.getSemanticDiagnostics(program.getSourceFile(file)));
    const host = { getCanonicalFileName: String, getCurrentDirectory: () => ROOT, getNewLine: () => '\n' };
    expect(ts.formatDiagnostics(problems, host)).toBe('');
  },
);
