import type { Command } from 'commander';
import type { Admin } from '../../library/admin.js';
import { type Action, defineCommand, type Group, wholeNumber } from '../command.js';
import type { Context } from '../context.js';
import { type OutputOptions, outputOptions, printRows, reportFormatOption } from '../output/print-rows.js';
import { confirm, YES_OPTION } from '../tables/confirm.js';
import type { CreateFlags } from '../tables/create.js';
import { commaList, repeated, TABLE_OPERAND } from '../tables/options.js';

interface Yes {
  yes?: boolean;
}

async function adminOf(context: Context): Promise<Admin> {
  const { connectionOf } = await import('../tables/open.js');
  return (await connectionOf(context)).admin;
}

/** A subcommand whose operand is a table. It is given HBase's name for that. */
function onTable<Flags>(
  action: Pick<Action, 'summary' | 'examples'> & {
    options?(command: Command): unknown;
    run(context: Context, admin: Admin, table: string, flags: Flags): Promise<number | void>;
  },
): Action {
  return defineCommand({
    ...action,
    configure(command) {
      command.argument(...TABLE_OPERAND);
      action.options?.(command);
    },
    async run(context, flags: Flags, name: string) {
      const { tableNameOf } = await import('../tables/open.js');
      return action.run(context, await adminOf(context), await tableNameOf(context, name), flags);
    },
  });
}

const list = defineCommand({
  summary: "Print the names of HBase's tables",
  examples: ['table list'],
  async run(context) {
    for (const name of await (await adminOf(context)).list({ signal: context.signal }))
      await context.print(name);
  },
});

const exists = onTable({
  summary: 'Print true, or print false and exit 1',
  examples: ['table exists events'],
  async run(context, admin, table) {
    const found = await admin.exists(table, { signal: context.signal });
    await context.print(String(found));
    return found ? 0 : 1;
  },
});

const describe = onTable({
  summary: "Print a table's state, families and regions",
  examples: ['table describe events'],
  options: (command) => command.addOption(reportFormatOption()),
  async run(context, admin, table, flags: OutputOptions) {
    const { printDetails } = await import('../tables/describe.js');
    await printDetails(context, flags, await admin.describe(table, { signal: context.signal }));
  },
});

const create = defineCommand({
  summary: 'Create a table, and its namespace',
  details: 'A mapping gives its own families and splits. In a split, \\xNN stands for any byte.',
  examples: [
    'table create events',
    'table create shop:orders --family d,VERSIONS=3,COMPRESSION=GZ --family audit --splits g,n,t',
    'table create orders --family d --regions 8 --sample keys.txt',
  ],
  configure: (command) =>
    command
      .argument(...TABLE_OPERAND)
      .option(
        '--family <family>',
        "a name, then any of HBase's attributes, as d,VERSIONS=3; repeatable",
        repeated,
      )
      .option('--splits <keys>', 'the stored keys at which regions start, as a,b', commaList)
      .option('--regions <n>', 'this many regions, evenly over all bytes', wholeNumber(1))
      .option('--split-range <first,last>', 'with --regions: evenly between these two splits', commaList)
      .option('--sample <file>', 'with --regions: evenly over these keys, one a line, written as for get'),
  async run(context, flags: CreateFlags, name: string) {
    const { createTable } = await import('../tables/create.js');
    await context.print(`Created ${await createTable(context, flags, name)}.`);
  },
});

const enable = onTable({
  summary: 'Bring a disabled table back',
  examples: ['table enable events'],
  async run(context, admin, table) {
    await admin.enable(table, { signal: context.signal });
    await context.print(`Enabled ${table}.`);
  },
});

const disable = onTable({
  summary: 'Take a table offline, and keep its rows',
  examples: ['table disable events'],
  async run(context, admin, table) {
    await admin.disable(table, { signal: context.signal });
    await context.print(`Disabled ${table}.`);
  },
});

const truncate = onTable({
  summary: 'Delete every row',
  examples: ['table truncate events --yes'],
  options: (command) =>
    command.option('--drop-splits', 'leave one region, instead of those that it has').option(...YES_OPTION),
  async run(context, admin, table, flags: Yes & { dropSplits?: boolean }) {
    await confirm(context, flags, `delete every row of ${table}`);
    await admin.truncate(table, { dropSplits: flags.dropSplits, signal: context.signal });
    await context.print(`Truncated ${table}.`);
  },
});

const drop = onTable({
  summary: 'Delete a table and its rows',
  examples: ['table drop events --yes'],
  options: (command) => command.option(...YES_OPTION),
  async run(context, admin, table, flags: Yes) {
    await confirm(context, flags, `drop ${table} with all of its rows`);
    await admin.drop(table, { signal: context.signal });
    await context.print(`Dropped ${table}.`);
  },
});

const snapshot = defineCommand({
  summary: 'Take a snapshot, and print its name',
  examples: ['table snapshot events before-upgrade'],
  configure: (command) =>
    command.argument(...TABLE_OPERAND).argument('[name]', "default: the table's, and the time"),
  async run(context, _: object, table: string, name?: string) {
    const { tableNameOf } = await import('../tables/open.js');
    const admin = await adminOf(context);
    await context.print(
      await admin.snapshot(await tableNameOf(context, table), { name, signal: context.signal }),
    );
  },
});

const snapshots = defineCommand({
  summary: 'Print the snapshots',
  examples: ['table snapshots'],
  configure: outputOptions,
  async run(context, flags: OutputOptions) {
    const all = await (await adminOf(context)).snapshots({ signal: context.signal });
    const rows = all.map(({ name, table, createdAt }) => [name, table, createdAt.toISOString()]);
    await printRows(context, flags, ['name', 'table', 'created'], [rows]);
  },
});

const restore = defineCommand({
  summary: "Put a snapshot's table back as it was",
  examples: ['table restore before-upgrade --yes', 'table restore before-upgrade --as events_copy'],
  configure: (command) =>
    command
      .argument('<snapshot>', 'its name')
      .option('--as <table>', 'make a new table of it instead')
      .option(...YES_OPTION),
  async run(context, flags: Yes & { as?: string }, name: string) {
    if (flags.as === undefined)
      await confirm(context, flags, `undo every change to its table since the snapshot ${name}`);
    await (await adminOf(context)).restore(name, { as: flags.as, signal: context.signal });
    await context.print(`Restored ${name}.`);
  },
});

const dropSnapshot = defineCommand({
  summary: 'Delete a snapshot',
  examples: ['table drop-snapshot before-upgrade --yes'],
  configure: (command) => command.argument('<snapshot>', 'its name').option(...YES_OPTION),
  async run(context, flags: Yes, name: string) {
    await confirm(context, flags, `delete the snapshot ${name}`);
    await (await adminOf(context)).dropSnapshot(name, { signal: context.signal });
    await context.print(`Dropped the snapshot ${name}.`);
  },
});

export const command: Group = {
  summary: 'Administer tables and snapshots',
  subcommands: {
    list,
    exists,
    describe,
    create,
    enable,
    disable,
    truncate,
    drop,
    snapshot,
    snapshots,
    restore,
    'drop-snapshot': dropSnapshot,
  },
};
