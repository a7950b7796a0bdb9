import { Command, InvalidArgumentError } from 'commander';
import { wholeNumber } from '../dist/cli/command.js';
import { suggest } from '../dist/common/suggest.js';
import { here } from './jvm.js';
import { WORKLOADS } from './workloads.js';

const PATHS = Object.entries(WORKLOADS).flatMap(([workload, { contenders }]) =>
  Object.keys(contenders).map((name) => `${workload}/${name}`),
);

function select(name, earlier = []) {
  const found = PATHS.filter((path) => path === name || path.startsWith(`${name}/`));
  if (found.length === 0)
    throw new InvalidArgumentError(suggest(name, [...Object.keys(WORKLOADS), ...PATHS]));
  return [...earlier, ...found];
}

/** `selected` holds paths such as `puts/ours`. */
export function parseOptions(args) {
  const command = new Command('npm run bench --')
    .description('Runs kafka-hbase and its peers in turns on real servers, and checks every cell.')
    .argument('[names...]', `workloads, or contenders in them (default: all): ${PATHS.join(', ')}`, select)
    .option('--records <count>', 'in the main workload; the others follow it', wholeNumber(1_000), 800_000)
    .option('--rounds <count>', 'for every contender (default: 1 to 3)', wholeNumber(1))
    .option('--seconds <count>', 'of the latency run, and of the idle time after it', wholeNumber(1), 15)
    .option('--out <directory>', 'for results.json, results.md and chart.svg', here('results'))
    .option('--keep', 'keep the earlier results there of whatever is not run now')
    .option('--baseline <file>', "another build's dist/cli/main.js, which `queries/baseline` runs")
    .option('--servers <file>', 'use running servers, by a JSON file of their addresses')
    .option(
      '--node-flag <flag>',
      'for the Node contenders, such as --cpu-prof',
      (flag, earlier) => [...earlier, flag],
      [],
    )
    .parse(args, { from: 'user' });
  const { nodeFlag: nodeFlags, ...options } = command.opts();
  const [names] = command.processedArgs;
  const selected = (names?.length > 0 ? names : PATHS).filter(
    (path) => options.baseline || path !== 'queries/baseline',
  );
  return { ...options, nodeFlags, selected };
}
