import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { globSync } from 'tinyglobby';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { editorSchema, referencePage } from '../../../scripts/reference.js';
import { loadConfig } from '../../../src/config/load.js';
import { toJsonSchema } from '../../../src/config/outline.js';
import { configSchema } from '../../../src/config/schema.js';
import { configFile, ROOT } from '../../support/cli.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const schema = toJsonSchema(configSchema);
const page = read('docs/configuration.md');

describe('after `npm run generate`', () => {
  it('the JSON Schema is current', () => {
    expect(read('config/kafka-hbase.schema.json')).toBe(editorSchema(schema));
  });

  it('the reference page is current', () => {
    expect(page).toBe(referencePage(page, schema));
  });
});

it('explains every setting', () => {
  expect(referencePage(page, schema).match(/^\| `.*\| {2}\|$/gm)).toBeNull();
});

describe("the page's example", () => {
  const [, example] = /```yaml[^\n]*\n(.*?)```/s.exec(page);

  it('loads', async () => {
    expect((await loadConfig(configFile(example), {})).kafka.brokers).toEqual(['localhost:9092']);
  });

  it('gives the errors that the page shows', async () => {
    const file = configFile(example.replace('topics:', 'topcs:').replace('table: events', 'table: event'));
    const error = await loadConfig(file, {}).catch((thrown) => thrown);
    expect(page).toContain(`error: ${error.message.replaceAll(file, 'kafka-hbase.yaml')}\n`);
  });
});

describe('an editor, with the JSON Schema,', () => {
  const accepts = new Ajv({ validateFormats: false, strictTypes: false }).compile(
    JSON.parse(editorSchema(schema)),
  );

  it.each(globSync(['config/kafka-hbase.yaml', 'connectors/*.yaml', '!**/*.test.yaml'], { cwd: ROOT }))(
    'accepts %s',
    (file) => {
      accepts(parse(read(file), { merge: true }));
      expect(accepts.errors).toBeNull();
    },
  );

  it.each([
    [{ http: { port: '${PORT}' }, 'x-anchors': 1 }, true],
    [{ http: { port: 'high' } }, false],
    [{ htp: {} }, false],
    [{ sinks: { a: { topics: ['a'], table: 'a' } } }, false],
  ])('judges %j as the loader does', async (settings, valid) => {
    expect(accepts(settings)).toBe(valid);
    const loaded = loadConfig(configFile(settings), { PORT: '1' }).then(
      () => true,
      () => false,
    );
    expect(await loaded).toBe(valid);
  });
});
