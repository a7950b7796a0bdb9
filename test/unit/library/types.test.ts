import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { ROOT } from '../../support/cli.js';

test(
  'rows and streams have the types that their mappings give them, and the examples and a released program keep to those',
  { timeout: 180_000 },
  () => {
    const examples = readdirSync(join(ROOT, 'examples')).filter((file) => /\.[jt]s$/.test(file));
    const files = [
      join(import.meta.dirname, 'types.ts'),
      join(import.meta.dirname, 'stream-types.ts'),
      join(ROOT, 'test/vectors/release-8d256e6/program.ts'),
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
