import { suggest } from '../common/suggest.js';
import { type KeyFormatSettings, needsRegistry } from '../formats/settings.js';
import { groupOf } from '../sink/settings.js';
import type { Problem } from './problems.js';
import type { Entry } from './yaml-file.js';

/** Checks between sections. They read the document as written, so that they run beside the schema's own. */
export function crossCheck(root: Entry): Problem[] {
  const section = (name: string): [PropertyKey, Entry][] =>
    [...(root.children?.get(name)?.children ?? [])].filter(([key]) => typeof key === 'string');
  const tables = section('tables').map(([name]) => String(name));
  const problems: Problem[] = [];
  for (const kind of ['sinks', 'sources']) {
    for (const [name, pipeline] of section(kind)) {
      for (const [path, block] of [[[kind, name], pipeline] as const, ...outputsIn(kind, name, pipeline)]) {
        const table = block.children?.get('table');
        if (typeof table?.value !== 'string' || tables.includes(table.value)) continue;
        const message = `"${table.written}" is not under "tables"; ${suggest(table.value, tables)}`;
        problems.push({ place: table.place, path: [...path, 'table'], message });
      }
    }
  }
  if (!root.children?.has('schemaRegistry')) {
    for (const [name, sink] of section('sinks')) problems.push(...withoutRegistry('sinks', name, sink));
    for (const [name, source] of section('sources'))
      problems.push(...withoutRegistry('sources', name, source));
  }
  return [...problems, ...sharedGroups(section('sinks'))];
}

function outputsIn(kind: string, name: PropertyKey, pipeline: Entry): [PropertyKey[], Entry][] {
  return [...(pipeline.children?.get('outputs')?.children ?? [])].map(([at, output]) => [
    [kind, name, 'outputs', at],
    output,
  ]);
}

function withoutRegistry(kind: string, name: PropertyKey, pipeline: Entry): Problem[] {
  return ['key', 'value'].flatMap((role) => {
    const block = pipeline.children?.get(role);
    const format = block?.children?.get('format');
    if (!format || !needsRegistry(block!.value as KeyFormatSettings)) return [];
    const message = `${String(format.value)} needs a \`schemaFile\`, or a \`schemaRegistry\` block`;
    return { place: format.place, path: [kind, name, role, 'format'], message };
  });
}

/** Sinks in one group would share out its partitions, and each would miss the other's records. */
function sharedGroups(sinks: [PropertyKey, Entry][]): Problem[] {
  const owners = new Map<string, string>();
  return sinks.flatMap(([key, sink]) => {
    const name = String(key);
    const given = sink.children?.get('group');
    const group = groupOf(name, { group: typeof given?.value === 'string' ? given.value : undefined });
    const owner = owners.get(group) ?? name;
    owners.set(group, owner);
    if (owner === name) return [];
    const message = `is also the group of sink ${owner}, so each would miss records; give every sink its own`;
    return { place: (given ?? sink).place, path: ['sinks', name, 'group'], message };
  });
}
