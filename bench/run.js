import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem } from 'node:os';
import { join } from 'node:path';
import { startServers } from '../dist/local/servers.js';
import { findJdk } from '../dist/local/toolchain.js';
import { DEFAULT_HBASE_VERSION, DEFAULT_KAFKA_VERSION } from '../dist/local/types.js';
import { chart } from './chart.js';
import { digits, MEASURES } from './figures.js';
import { compileAll, FLINK_VERSION } from './jvm.js';
import { parseOptions } from './options.js';
import { markdown } from './report.js';
import { Rig } from './rig.js';
import { warmUp, WORKLOADS } from './workloads.js';

const RESULTS_VERSION = 1;

const options = parseOptions(process.argv.slice(2));
const { selected, out } = options;
const say = (line) => console.error(`[${Math.round(process.uptime())} s] ${line}`);

function machine() {
  const java = execFileSync(join(findJdk(), 'bin/java'), ['--version'], { encoding: 'utf8' }).split(' ')[1];
  const servers = options.servers
    ? 'servers that were running'
    : `Kafka ${DEFAULT_KAFKA_VERSION} and HBase ${DEFAULT_HBASE_VERSION} (two region servers)`;
  return (
    `${availableParallelism()} cores of ${cpus()[0].model} and ${Math.round(totalmem() / 2 ** 30)} GiB, shared with ${servers}; ` +
    `Node ${process.versions.node}, Java ${java}, Flink ${FLINK_VERSION}`
  );
}

function startingResults() {
  const file = join(out, 'results.json');
  const earlier = options.keep && existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : undefined;
  if (earlier && earlier.version !== RESULTS_VERSION)
    throw new Error(`${file} is of another version; drop --keep`);
  const { runs = {}, failures = {} } = earlier ?? {};
  for (const path of selected) for (const kept of [runs, failures]) delete kept[path];
  return { version: RESULTS_VERSION, date: new Date().toISOString(), machine: machine(), runs, failures };
}

/** After every run, so that an interrupted benchmark keeps what it has. */
function save(results) {
  mkdirSync(out, { recursive: true });
  writeFileSync(join(out, 'results.json'), `${JSON.stringify(results, null, 2)}\n`);
  writeFileSync(join(out, 'results.md'), markdown(results));
  writeFileSync(join(out, 'chart.svg'), chart(results));
}

async function runWorkload(rig, results, workload) {
  const { prepare, contenders: listed } = WORKLOADS[workload];
  const names = Object.keys(listed).filter((name) => selected.includes(`${workload}/${name}`));
  if (names.length === 0) return;
  const cleanUps = [];
  const contenders = await prepare(rig, options, (cleanUp) => cleanUps.push(cleanUp));
  const roundsOf = (name) => options.rounds ?? listed[name][1];
  for (let round = 0; names.some((name) => round < roundsOf(name)); round++) {
    // Every other round runs backwards, so that nobody always follows the same contender.
    for (const name of round % 2 === 0 ? names : names.toReversed()) {
      const path = `${workload}/${name}`;
      if (round >= roundsOf(name) || results.failures[path]) continue;
      try {
        const run = await contenders[name]();
        if (options.servers) delete run.serversCpuSeconds;
        (results.runs[path] ??= []).push(run);
        const figures = Object.values(MEASURES).filter(({ of }) => Number.isFinite(of(run)));
        say(`${path}: ${figures.map(({ title, of }) => `${title} ${digits(of(run))}`).join('; ')}`);
      } catch (error) {
        // One wrong table puts its other rounds in doubt.
        delete results.runs[path];
        results.failures[path] = error.message;
        say(`${path} FAILED: ${error.message}`);
      }
      save(results);
    }
  }
  for (const cleanUp of cleanUps) await cleanUp();
}

if (process.platform !== 'linux')
  throw new Error('the benchmark reads CPU time and memory from /proc, so it needs Linux');
const results = startingResults();
const classPaths = await compileAll({ withFlink: selected.includes('puts/flink'), onProgress: say });
const servers = options.servers
  ? { addresses: JSON.parse(readFileSync(options.servers, 'utf8')) }
  : await startServers({
      benchmark: true,
      kafka: { heapMiB: 1024 },
      hbase: { regionServers: 2 },
      registry: selected.includes('shapes/nested'),
      onProgress: say,
    });
const rig = new Rig(servers.addresses, classPaths, options);
try {
  if (!options.servers) {
    say('Warming the servers up');
    await warmUp(rig, options);
  }
  for (const workload of Object.keys(WORKLOADS)) await runWorkload(rig, results, workload);
} finally {
  await rig.close();
  await servers.stop?.();
}
console.log(markdown(results));
say(`The results are in ${out}`);
process.exitCode = Object.keys(results.failures).length > 0 ? 1 : 0;
