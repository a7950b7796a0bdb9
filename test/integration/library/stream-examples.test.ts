import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../../support/cli.js';
import { runNode } from '../../support/node.js';
import { hbase, kafka, witness } from '../../support/servers.js';
import { tempDirectory } from '../../support/temp.js';
import { unique } from '../../support/unique.js';
import { until } from '../../support/until.js';

/** A project that has the example as JavaScript, since Node 20 does not run TypeScript. */
function compiled(example) {
  const source = readFileSync(join(ROOT, 'examples', example), 'utf8');
  const directory = tempDirectory({ 'job.mjs': ts.transpile(source, { target: ts.ScriptTarget.ES2023 }) });
  mkdirSync(join(directory, 'node_modules'));
  symlinkSync(ROOT, join(directory, 'node_modules/kafka-hbase'));
  symlinkSync(join(ROOT, 'node_modules/rxjs'), join(directory, 'node_modules/rxjs'));
  return join(directory, 'job.mjs');
}

test('the DStream-style jobs carry page views into HBase, and visitors out of it', async () => {
  const name = unique('examples');
  const args = [hbase.zookeeper, kafka.brokers[0], name];
  async function load(...views) {
    const messages = views.map(([user, at, url, agent = 'browser']) => ({
      value: JSON.stringify({ user, at, url, agent }),
    }));
    await witness.produce(`${name}.views`, messages);
    return runNode([compiled('kafka-to-hbase.ts'), ...args]);
  }
  /** Runs until it has published something and saved its position. */
  async function publish() {
    const job = spawn(process.execPath, [compiled('hbase-to-kafka.ts'), ...args], {
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    onTestFinished(() => void job.kill());
    const exited = once(job, 'exit');
    await Promise.race([once(job.stdout, 'data'), exited]);
    // A row that changed just before the start comes in the snapshot, and again in the first poll.
    const publishedAt = Date.now();
    await until(
      async () =>
        JSON.parse((await witness.contents(`${name}:jobs`)).visitors['d:position']).watermark > publishedAt,
    );
    job.kill('SIGINT');
    expect(await exited).toEqual([0, null]);
    return (await witness.consume(`${name}.visitors`)).map(({ key, value }) => `${key} ${value}`);
  }

  await witness.createTopic(`${name}.views`);
  const views = [
    ['ann', 1_000, 'https://a.example/x'],
    ['ann', 2_000, 'https://b.example/y'],
    ['spider', 3_000, 'https://a.example/', 'a bot'],
    ['bob', 4_000, 'no URL'],
  ];
  expect(await load(...views)).toBe('wrote 2 views\n');
  expect([await witness.count(`${name}:views`), (await witness.consume(`${name}.views.dlq`)).length]).toEqual(
    [2, 1],
  );
  const first = await publish();
  expect([...new Set(first)]).toEqual([
    'ann {"user":"ann","host":"b.example","seen":"1970-01-01T00:00:02.000Z"}',
  ]);

  await load(['bob', 5_000, 'https://a.example/z']);
  expect(await publish()).toEqual([...first, expect.stringMatching(/^bob .*a\.example/)]);
});
