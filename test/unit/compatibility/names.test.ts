import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { newSourceStats } from '../../../src/source/stats.js';
import { ROOT } from '../../support/cli.js';
import { commandTree } from '../../support/commands.js';
import { fakePipeline } from '../../support/fake-pipeline.js';
import { serveFakes } from '../../support/fake-service.js';
import { libraryNames } from './library-names.js';

/** Every key in a JSON Schema, and every value that a key offers. */
function settingNames(schema, path = ''): string[] {
  if (typeof schema !== 'object') return [];
  const below = (key, child) => [`${path}.${key}`, ...settingNames(child, `${path}.${key}`)];
  return [
    ...Object.entries(schema.properties ?? {}).flatMap(([key, child]) => below(key, child)),
    ...settingNames(schema.additionalProperties, `${path}.*`),
    ...[schema.items, schema.anyOf, schema.oneOf, schema.allOf]
      .flat()
      .flatMap((part) => settingNames(part, path)),
    ...[schema.enum ?? schema.const ?? []].flat().map((value) => `${path}: ${value}`),
  ];
}

function commandNames(): string[] {
  return commandTree().flatMap(({ command, name }) => {
    const flags = command.options.flatMap(({ short, long, envVar, argChoices = [] }) => [
      short,
      long,
      envVar && `$${envVar}`,
      ...argChoices.map((choice) => `${long} ${choice}`),
    ]);
    return ['', ...flags.filter(Boolean)].map((flag) =>
      ['kafka-hbase', name, flag].filter(Boolean).join(' '),
    );
  });
}

async function metricNames(): Promise<string[]> {
  const source = fakePipeline('b', { kind: 'source', stats: newSourceStats() });
  const { url } = await serveFakes([fakePipeline('a'), source]);
  const text = await (await fetch(`${url}/metrics`)).text();
  return text.match(/(?<=^# TYPE ).*/gm);
}

test.each([
  [
    'settings',
    () => settingNames(JSON.parse(readFileSync(join(ROOT, 'config/kafka-hbase.schema.json'), 'utf8'))),
  ],
  ['commands', commandNames],
  ['metrics', metricNames],
  ['library', libraryNames],
])('no released name has gone from the %s, and new ones are listed', async (kind, find) => {
  const list = join(import.meta.dirname, `released-${kind}.txt`);
  const names = new Set(await find());
  const released = readFileSync(list, 'utf8').split('\n').filter(Boolean);
  // This comes first, so that updating the snapshot can only add names.
  expect(released.filter((name) => !names.has(name))).toEqual([]);
  await expect(`${[...names].sort().join('\n')}\n`).toMatchFileSnapshot(list);
});
