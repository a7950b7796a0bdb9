import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

// From the bytes up to the commands. A folder imports only from the tiers before its own.
const tiers = [
  ['common'],
  ['values', 'security'],
  ['hbase', 'kafka', 'formats', 'sql'],
  ['mapping'],
  ['query', 'files', 'bulk', 'pipeline'],
  ['rows'],
  ['sink', 'source'],
  ['library'],
  ['config'],
  ['tools', 'service', 'local'],
  ['cli'],
];

const oneWayImports = tiers.flatMap((tier, level) =>
  tier.map((folder) => {
    const barred = tiers.slice(level).flat();
    if (folder === 'mapping') barred.push('hbase', 'kafka');
    const others = barred.filter((other) => other !== folder);
    const regex = `^(\\.\\./)+(${others.join('|')})/`;
    const message = `src/${folder} may not depend on that layer: see docs/architecture.md.`;
    return {
      files: [`src/${folder}/**`],
      rules: { 'no-restricted-imports': ['error', { patterns: others.length ? [{ regex, message }] : [] }] },
    };
  }),
);

export default defineConfig(
  { ignores: ['dist', 'coverage', 'test/vectors'] },
  { languageOptions: { globals: globals.node } },
  js.configs.recommended,
  ts.configs.recommended,
  {
    files: ['src/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  { rules: { eqeqeq: ['error', 'smart'] } },
  oneWayImports,
);
