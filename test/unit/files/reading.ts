import { mappedTarget } from '../../../src/tools/load/target.js';
import { readRecords } from '../../../src/files/read-records.js';
import { loadMapping } from '../../../src/mapping/load.js';
import { mappingSettings } from '../../../src/mapping/settings.js';
import { convert } from '../../../src/values/convert.js';
import { toText } from '../../../src/values/text.js';

/** A mapping with the key `id`, and these fields and types. */
export function mappingOf(types: Record<string, string>, settings = {}) {
  const columns = Object.fromEntries(
    Object.entries(types).map(([name, type]) => [name, { column: `d:${name}`, type }]),
  );
  return loadMapping('t', mappingSettings.parse({ key: { fields: ['id'] }, columns, ...settings }));
}

async function* inChunks(content: string | Buffer, size = 65_536) {
  const bytes = Buffer.from(content);
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

/** A file's records as the mapping types them, in text; its bad lines; and the notices. */
export async function read(content: string | Buffer, mapping, options = {}, chunkBytes?: number) {
  const found = { rows: [], bad: [], notices: [] };
  const notice = (message) => found.notices.push(message);
  const context = { name: 'f', options, wanted: mappedTarget(mapping).wanted, notice };
  const typed = ([name, value]) => {
    const field = mapping.field(name);
    return [name, value === null ? null : toText(field?.typed ? convert(value, field.type) : value)];
  };
  for await (const { records } of readRecords(inChunks(content, chunkBytes), context)) {
    for (const { line, value, error } of records) {
      try {
        if (error) throw error;
        found.rows.push(Object.fromEntries(Object.entries(value).map(typed)));
      } catch (failure) {
        found.bad.push(`${line}: ${failure.message}`);
      }
    }
  }
  return found;
}
