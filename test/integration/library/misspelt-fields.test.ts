import { beforeAll, test } from 'vitest';
import { configFile, runCli } from '../../support/cli.js';
import { hbase, witness } from '../../support/servers.js';
import { unique } from '../../support/unique.js';

// With a `family`, or without a mapping, any name is a field, so a misspelt one cannot be refused.

const name = unique();
const config = configFile({
  hbase,
  tables: { notes: { name, key: { fields: ['id'] }, family: 'd', columns: { owner: 'd:owner' } } },
});

beforeAll(async () => {
  await witness.createTable(name);
  const cells = ['a:price', 'b:price', 'b:rare', 'c:spare'].map((cell) => cell.split(':'));
  await witness.put(
    name,
    cells.map(([row, qualifier]) => ({ row, family: 'd', qualifier, value: '1' })),
  );
});

test.concurrent.for([
  ['scan notes --select prise', /^"prise" is in none .* \(did you mean "price"\?\)\n$/],
  ['get notes a --select ownr --versions 2', /did you mean "owner"/],
  ['get TABLE a --select d:prise', /did you mean "d:price"/],
  ['scan notes --select nothing', /"nothing" .* check its spelling/],
  ['scan notes --select OWNER,rare --limit 1', /^$/],
  ['delete notes a --fields prise', /did you mean "price"/],
  ["delete notes --where id='b' --fields d:rarr --yes", /did you mean "d:rare"/],
  ['delete notes c --fields spare', /^$/],
] as const)('%s', async ([command, hint], { expect }) => {
  const { code, stderr } = await runCli(command.replace('TABLE', name).split(' '), { config });
  expect([code, stderr]).toEqual([0, expect.stringMatching(hint)]);
});
