import { digits, MEASURES, median, ratios, series, spread } from './figures.js';
import { WORKLOADS } from './workloads.js';

const atLeast = (limit) => ({ text: `at least ${limit}`, holds: (value) => value >= limit });
const atMost = (limit) => ({ text: `at most ${limit}`, holds: (value) => value <= limit });
const under = (limit) => ({ text: `under ${limit}`, holds: (value) => value < limit });

/** What is measured, its target, the measure, and one contender or the two whose ratio counts. */
// prettier-ignore
const TARGETS = [
  ["Java's CPU per record, over ours", atLeast(4), 'cpu', 'puts/java', 'puts/ours'],
  ["Our rate, over Java's", atLeast(1.3), 'rate', 'puts/ours', 'puts/java'],
  ['Our rate, over what the servers can take', atLeast(0.9), 'rate', 'puts/ours', 'puts/ceiling'],
  ["Our rate with `writes: bulk`, over Java's", atLeast(4), 'rate', 'puts/bulk', 'puts/java'],
  ['Our peak memory, MiB', atMost(200), 'memory', 'puts/ours'],
  ['Our peak memory at a tenth of the records, MiB', atMost(200), 'memory', 'start/ours'],
  ['Our peak memory, over that at a tenth', undefined, 'memory', 'puts/ours', 'start/ours'],
  ['Our start to first row, s', under(1.5), 'firstRow', 'start/ours'],
  ["Our start to first row, over Java's", under(0.5), 'firstRow', 'start/ours', 'start/java'],
  ['Produce to readable, p99, ms', under(50), 'p99', 'latency/ours'],
  ['Idle, % of a core', under(1), 'idle', 'latency/ours'],
  ['Our CPU for JSON, over that for Avro', atMost(2), 'cpu', 'puts/json', 'puts/ours'],
  ['Our CPU with a query, over that without', atMost(1.3), 'cpu', 'queries/query', 'queries/plain'],
  ['The same, with an MD5 prefix in the key', atMost(1.7), 'cpu', 'queries/md5', 'queries/plain'],
  ["Our CPU, over the other build's", undefined, 'cpu', 'queries/plain', 'queries/baseline'],
  ["Our scan's rate, over Java's", atLeast(1), 'rate', 'reads/scan', 'reads/java-scan'],
  ["Our scan's CPU, over Java's", atMost(0.5), 'cpu', 'reads/scan', 'reads/java-scan'],
  ["Our snapshot's rate, over Java's", atLeast(1), 'rate', 'reads/snapshot', 'reads/java-snapshot'],
  ["Our snapshot's CPU, over Java's", atMost(0.5), 'cpu', 'reads/snapshot', 'reads/java-snapshot'],
  ["Our rate, over Flink's", undefined, 'rate', 'puts/ours', 'puts/flink'],
  ["Flink's CPU per record, over ours", undefined, 'cpu', 'puts/flink', 'puts/ours'],
  ['Our rate, over that of the Node packages', undefined, 'rate', 'puts/ours', 'puts/node'],
  ["The Node packages' CPU per record, over ours", undefined, 'cpu', 'puts/node', 'puts/ours'],
  ['Our CPU at 256 partitions and regions, over that at 8 and 16', undefined, 'cpu', 'shapes/spread', 'shapes/plain'],
];

export function markdown(results) {
  const sections = Object.entries(WORKLOADS).map(([name, workload]) =>
    workloadTable(results, name, workload),
  );
  const failures = Object.entries(results.failures).map(
    ([path, cause]) => `- ${path}: ${cause.split('\n')[0]}`,
  );
  return `${[
    `${results.machine}. Each figure is the median of the rounds, with their range. Start-up is included.`,
    section('Ratios and targets', ['Measure', 'Result', 'Target', 'Met'], targetRows(results)),
    ...sections,
    failures.length > 0 && `### Failed\n\n${failures.join('\n')}`,
  ]
    .filter(Boolean)
    .join('\n\n')}\n`;
}

function targetRows(results) {
  const rows = TARGETS.map(([title, target, measure, above, below]) => {
    const own = series(results, above, measure);
    return [title, below ? ratios(own, series(results, below, measure)) : own, target];
  });
  rows.splice(1, 0, [
    'The same, without the first tenth of the records',
    ratios(warmCpu(results, 'java'), warmCpu(results, 'ours')),
  ]);
  return rows
    .filter(([, values]) => values.length > 0)
    .map(([title, values, target]) => {
      const met = target && (target.holds(median(values)) ? 'yes' : '**no**');
      return [title, spread(values), target?.text ?? '', met ?? ''];
    });
}

/** The long run less the short one, which takes out start-up and most of a JVM's compiling. */
function warmCpu({ runs }, contender) {
  const [long = [], short = []] = [runs[`puts/${contender}`], runs[`start/${contender}`]];
  return long
    .slice(0, short.length)
    .map((run, round) => (run.cpuSeconds - short[round].cpuSeconds) / (run.records - short[round].records));
}

function workloadTable(results, workload, { title, contenders }) {
  const paths = Object.keys(contenders)
    .map((name) => `${workload}/${name}`)
    .filter((path) => results.runs[path]);
  const measures = Object.keys(MEASURES).filter((measure) =>
    paths.some((path) => series(results, path, measure).length > 0),
  );
  const rows = paths.map((path) => [
    contenders[path.split('/')[1]][0],
    digits(results.runs[path][0].records),
    String(results.runs[path].length),
    ...measures.map((measure) => spread(series(results, path, measure))),
  ]);
  return section(
    title,
    ['', 'Records', 'Rounds', ...measures.map((measure) => MEASURES[measure].title)],
    rows,
  );
}

function section(title, header, rows) {
  if (rows.length === 0) return undefined;
  const widths = header.map((_, column) =>
    Math.max(3, ...[header, ...rows].map((row) => row[column].length)),
  );
  const line = (cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`;
  return `### ${title}\n\n${[header, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n')}`;
}
