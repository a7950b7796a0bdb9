import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT, runCli } from '../../support/cli.js';
import { debeziumRecords, TAGS } from '../../support/debezium.js';
import { changeEvent } from '../../support/fake-stream.js';
import { jsonLines } from '../../support/json.js';
import { tempFile } from '../../support/temp.js';

const example = (name: string) => join(ROOT, 'connectors', name);

async function preview(sink: object, sample: string | Buffer, ...flags: string[]) {
  const config = {
    tables: { t: { key: { fields: ['id'] }, family: 'd', columns: { n: { type: 'int' } } } },
    sinks: { s: { topics: ['in'], table: 't', value: { format: 'json' }, ...sink } },
  };
  const result = await runCli(
    ['preview', 's', '--file', tempFile('sample', sample), '--format', 'jsonl', ...flags],
    { config },
  );
  return { ...result, shown: jsonLines(result.stdout) };
}

describe.concurrent('preview of a file', () => {
  test('shows the key, its salt, the region and each cell of a record for an Avro sink', async () => {
    const args = ['preview', 'events', '--file', example('samples/events.jsonl')];
    const { code, stdout } = await runCli(args, { config: example('events.yaml') });
    expect(stdout).toMatch(
      /row +evt-1\n +stored +\\x06evt-1\n +region +7 of 16, \\x06 to \\x07, in a new table/,
    );
    expect(stdout).toMatch(/put +d:qty +int +2 +\\x00\\x00\\x00\\x02\n/);
    expect(code).toBe(0);
  });

  test('says of each line what becomes of it, and exits 1 for a bad one', async () => {
    const lines = [
      'a\t{"n":1,"x":"\\u001b[2J"}',
      '',
      'b\tnull',
      'c\t{"n":"many"}',
      'd\t{}',
      `e\t{"x":"${'x'.repeat(200)}"}`,
      'f',
    ];
    const sink = { deadLetterTopic: 'bad', maxCellSize: 100, timestamp: 'offset' };
    const { code, shown, stdout } = await preview(sink, lines.join('\r\n'), '--key-separator', '\\t');
    expect(shown).toMatchObject([
      {
        rows: [
          { key: 'a', cells: [{ column: 'd:n', type: 'int', value: 1, timestamp: 0 }, { value: '\x1b[2J' }] },
        ],
      },
      {
        at: expect.stringMatching(/line 3$/),
        rows: [{ key: 'b', cells: [{ action: 'delete', column: 'd' }] }],
      },
      { error: expect.stringContaining('field "n"'), outcome: 'goes to bad' },
      { skipped: 'no-cells' },
      { error: expect.stringContaining('100') },
      { error: expect.stringContaining('no "\\t" after a key') },
    ]);
    expect(stdout).not.toContain('\x1b');
    expect(code).toBe(1);
  });

  test('takes an array over several lines, from Windows', async () => {
    const text = `\ufeff${JSON.stringify(
      [
        { id: 'é', n: 1 },
        { id: 'b', n: 2 },
      ],
      null,
      2,
    )}`;
    expect((await preview({}, Buffer.from(text, 'utf16le'), '--limit', '1')).shown).toMatchObject([
      { rows: [{ key: 'é' }] },
    ]);
  });

  test('refuses a tombstone whose JSON key is read as text, and names the setting', async () => {
    const sample = '{"id":"kettle"}|{"id":"kettle","n":4}\n{"id":"kettle"}|null';
    const [asText, asJson] = await Promise.all(
      [{}, { key: { format: 'json' } }].map((sink) => preview(sink, sample, '--key-separator', '|')),
    );
    expect([asText.code, asText.shown[1].error]).toEqual([
      1,
      expect.stringContaining('`key: { format: json }`'),
    ]);
    expect(asJson.shown[1].rows).toMatchObject([{ key: 'kettle', cells: [{ action: 'delete' }] }]);
  });

  test("shows the row that Debezium's delete clears after a transform, or that it cannot know", async () => {
    const transform = tempFile('rekey.mjs', 'export default ({ id, n }) => ({ id: `user#${id}`, n });');
    const sample = [
      { id: '3', n: 1 },
      { id: '3', n: null },
    ].map((before) => `{"id":"3"}|${JSON.stringify(changeEvent('d', before, null))}`);
    const sink = { value: { format: 'json', envelope: 'debezium' }, transform };
    expect((await preview(sink, sample.join('\n'), '--key-separator', '|')).shown).toMatchObject([
      { rows: [{ key: 'user#3', cells: [{ action: 'delete' }] }] },
      { error: expect.stringContaining('`tombstone` function') },
    ]);
  });

  test('shows that a truncate stops the sink, dead letters or not', async () => {
    const truncate = debeziumRecords('on', TAGS).find(({ key }) => key === null)!.value!;
    const sink = { value: { format: 'json', envelope: 'debezium' }, deadLetterTopic: 'bad' };
    expect((await preview(sink, truncate, '--raw')).shown).toMatchObject([{ outcome: 'stops the sink' }]);
  });
});
