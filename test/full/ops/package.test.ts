import { execFile } from 'node:child_process';
import { cpSync, existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, describe, expect, it } from 'vitest';
import { configFile, ROOT } from '../../support/cli.js';
import { tempDirectory } from '../../support/temp.js';
import { unique } from '../../support/unique.js';
import { hbase, kafka, witness } from './cluster.js';

// Under `npm run`, these would make an inner npm act on the checkout.
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name),
    ),
  ),
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
};
const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

async function run(cwd, program, ...args) {
  try {
    return (await promisify(execFile)(program, args, { cwd, env })).stdout;
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  }
}

/** The checkout as a fresh clone has it. */
function sources() {
  const copy = tempDirectory();
  cpSync(ROOT, copy, {
    recursive: true,
    filter: (path) => !['node_modules', 'dist', '.git'].includes(basename(path)),
  });
  return copy;
}

async function install(...args) {
  const project = tempDirectory({ 'package.json': '{ "private": true }' });
  await run(project, 'npm', 'install', ...args);
  return project;
}

const table = unique('package');
beforeAll(() => witness.createTable(table));

/** Sinks a new topic with the given command, and expects its row in HBase. */
async function expectToSink(cwd, ...command) {
  const topic = unique('package');
  await witness.createTopic(topic);
  await witness.produce(topic, [{ key: topic, value: '{"v":"here"}' }], { codec: 'gzip' });
  const config = configFile({
    kafka,
    hbase,
    http: { port: 0 },
    tables: { [table]: { key: { fields: ['id'] }, family: 'd' } },
    sinks: { [topic]: { topics: [topic], table, value: { format: 'json' } } },
  });
  await run(cwd, ...command, 'run', '--until-caught-up', '-c', config);
  expect((await witness.contents(table))[topic]).toEqual({ 'd:v': 'here' });
}

describe('from npm pack, without install scripts or optional packages,', () => {
  let project, packed;

  beforeAll(async () => {
    const copy = sources();
    symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'));
    const [{ filename, files }] = JSON.parse(await run(copy, 'npm', 'pack', '--json'));
    packed = files.map(({ path }) => path);
    project = await install(join(copy, filename), '--omit=optional', '--ignore-scripts');
  });

  it('has what it reads at run time, and no sources or tests', () => {
    const needed = ['assets/status/page.js', 'config/kafka-hbase.schema.json', 'connectors/events.yaml'];
    expect(packed).toEqual(expect.arrayContaining(needed));
    expect(packed.filter((path) => /^(src|test|bench)\/|tsbuildinfo/.test(path))).toEqual([]);
  });

  it('runs the sink', async () => {
    const present = Object.keys(manifest.optionalDependencies).filter((name) =>
      existsSync(join(project, 'node_modules', name)),
    );
    expect(present).toEqual([]);
    await expectToSink(project, 'node_modules/.bin/kafka-hbase');
  });

  it('gives ESM and CommonJS the same library, and nothing else', async () => {
    const exported = Object.keys(await import('../../../src/index.js')).sort();
    const print = (loading) => `console.log(JSON.stringify(Object.keys(${loading}).sort()))`;
    const imported = await run(
      project,
      process.execPath,
      '--input-type=module',
      '-e',
      print('await import("kafka-hbase")'),
    );
    const required = await run(project, process.execPath, '-e', print('require("kafka-hbase")'));
    expect([JSON.parse(imported), JSON.parse(required)]).toEqual([exported, exported]);
    await expect(
      run(project, process.execPath, '-e', 'require("kafka-hbase/dist/index.js")'),
    ).rejects.toThrow('ERR_PACKAGE_PATH_NOT_EXPORTED');
  });

  it('has types for both', async () => {
    const program = `import { ConfigError } from 'kafka-hbase';
      export const code: string = new ConfigError('x').code;
      // @ts-expect-error
      export const wrong: number = new ConfigError('x').code;`;
    const files = ['user.mts', 'user.cts'];
    for (const file of files) writeFileSync(join(project, file), program);
    const options = [
      '--noEmit',
      '--strict',
      '--module',
      'nodenext',
      '--typeRoots',
      join(ROOT, 'node_modules/@types'),
    ];
    expect(await run(project, join(ROOT, 'node_modules/.bin/tsc'), ...options, ...files)).toBe('');
  });
});

it('builds itself when installed from a git URL, and runs the sink', async () => {
  const repository = sources();
  await run(repository, 'git', 'init', '--quiet');
  await run(repository, 'git', 'add', '.');
  await run(
    repository,
    'git',
    '-c',
    'user.name=Test',
    '-c',
    'user.email=test@example.com',
    'commit',
    '--quiet',
    '-m',
    'All',
  );
  await expectToSink(await install(`git+file://${repository}`), 'node_modules/.bin/kafka-hbase');
});

it("runs the sink after the Dockerfile's steps, followed without an engine", async () => {
  const lines = readFileSync(join(ROOT, 'Dockerfile'), 'utf8').replaceAll('\\\n', '').split('\n');
  const context = readFileSync(join(ROOT, '.dockerignore'), 'utf8').match(/(?<=^!).*/gm);
  const stages = [];
  for (const line of lines) {
    const [instruction, ...words] = line.split(' ');
    const app = stages.at(-1);
    if (instruction === 'FROM') stages.push(tempDirectory());
    if (instruction === 'RUN' && words[0] !== 'apt-get') await run(app, 'sh', '-c', words.join(' '));
    if (instruction !== 'COPY') continue;
    const built = words[0] === '--from=build' && words.shift();
    const target = words.pop();
    if (!built) expect(context).toEqual(expect.arrayContaining(words));
    for (const source of words) {
      const from = built ? source.replace('/app', stages[0]) : join(ROOT, source);
      cpSync(from, join(app, target === './' ? source : target), { recursive: true, verbatimSymlinks: true });
    }
  }
  const image = stages.at(-1);
  const entrypoint = lines.find((line) => line.startsWith('ENTRYPOINT')).slice('ENTRYPOINT'.length);
  await expectToSink(image, ...JSON.parse(entrypoint.replace('/app', image)));
  expect(existsSync(join(image, 'node_modules/vitest'))).toBe(false);
  // The image is built without install scripts, and the native packages must not need them.
  const imports = Object.keys(manifest.optionalDependencies).map((name) => `await import('${name}');`);
  await run(image, process.execPath, '--input-type=module', '-e', imports.join(''));
});
