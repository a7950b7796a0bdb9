import type { Path } from '../../config/problems.js';
import type { Resources } from '../../config/resources.js';
import { type TablePlan, tablesOf } from '../../sink/outputs.js';
import { overlap } from '../../sink/row-builder.js';
import { findClashes } from './clashes.js';
import { connect } from './connections.js';
import { type Finding, Findings } from './findings.js';
import { checkSink } from './sink.js';
import { checkSource } from './source.js';
import { type CheckedTable, checkTable } from './table.js';

/** Compares a configuration with the live clusters, and writes to neither. It does run the sinks' transforms. */
export async function check(resources: Resources, signal?: AbortSignal): Promise<Finding[]> {
  const config = await resources.config();
  const blocks: Findings[] = [];
  const about = (...path: Path): Findings => blocks[blocks.push(new Findings(config, path)) - 1]!;
  const reached = await connect(resources, about, { signal });
  const { hbase, retry } = reached;
  const sinks = Object.entries(config.sinks);

  const tables = new Map<string, CheckedTable>();
  await Promise.all(
    Object.keys(config.tables).map(async (name) => {
      const found = about('tables', name);
      const mapping = await found.attempt(() => resources.mapping(name));
      if (!mapping) return;
      for (const warning of mapping.warnings ?? []) found.warn(warning, 'hiveDdl');
      const options = {
        found,
        written: sinks.some(([, sink]) => tablesOf(sink).some((table) => table.name === name)),
        retry,
      };
      const description = hbase && (await found.attempt(() => checkTable(hbase, mapping, options)));
      tables.set(name, { mapping, description });
    }),
  );

  await Promise.all(
    sinks.map(async ([name, settings], at) => {
      const found = about('sinks', name);
      await checkSink(name, resources, reached, tables, found);
      for (const { name: table, path, timestamp } of tablesOf(settings)) {
        if (!tables.has(table) || typeof timestamp === 'object') continue;
        const overlaps = (other: TablePlan): boolean =>
          tables.has(other.name) && overlap(tables.get(table)!.mapping, tables.get(other.name)!.mapping);
        const rival = sinks.slice(0, at).find(([, sink]) => tablesOf(sink).some(overlaps));
        if (!rival) continue;
        found.warn(
          `sink ${rival[0]} writes the same cells, so a row could be fed from two partitions, which have no order; keep their keys apart, or give each its own family`,
          ...path,
          'table',
        );
      }
    }),
  );
  await Promise.all(
    Object.entries(config.sources)
      .filter(([, { table }]) => tables.has(table))
      .map(([name, { table }]) =>
        checkSource(name, resources, reached, tables.get(table)?.description, about('sources', name)),
      ),
  );
  for (const { source, setting, message } of findClashes(config))
    about('sources', source).error(message, ...setting);
  return blocks.flatMap(({ all }) => all);
}
