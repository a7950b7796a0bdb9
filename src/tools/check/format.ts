import { DataError } from '../../common/errors.js';
import type { ConsumedMessage } from '../../kafka/types.js';
import type { Mapping } from '../../mapping/types.js';
import type { SinkSettings } from '../../sink/settings.js';
import { parseJson } from '../../values/json.js';
import { UNKNOWN_SHAPE } from '../../values/shape.js';
import { isRecord } from '../../values/value.js';
import type { Findings } from './findings.js';

/** The one field that `string` and `bytes` make of a message. */
const WHOLE = 'value';

/** `string` and `bytes` accept JSON too, and store it whole, so no record fails when one of them is a mistake. */
export function checkFormat(
  mapping: Mapping,
  { value: { format }, transform }: Pick<SinkSettings, 'value' | 'transform'>,
  messages: readonly Pick<ConsumedMessage, 'value'>[],
  found: Findings,
): void {
  if ((format !== 'string' && format !== 'bytes') || transform) return;
  const values = messages.flatMap(({ value }) => (value ? [value] : []));
  const objects = values.map(jsonFieldsOf).filter((names) => names !== undefined);
  if (objects.length <= values.length / 2) return;

  const problem = `the newest messages are JSON objects, but \`format: ${format}\` makes each a single field, "${WHOLE}"`;
  const { keyPaths, columns } = mapping.plan(UNKNOWN_SHAPE);
  const mapped = columns.flatMap(({ path }) => path[0] ?? []);
  const inJson = new Set(objects.flat());
  const missed = mapped.find((name) => name !== WHOLE && inJson.has(name));
  if (missed !== undefined) {
    found.error(`${problem}, so "${missed}" would never be written; set \`format: json\``, 'value', 'format');
  } else if (!mapped.includes(WHOLE) && !keyPaths.some((path) => path?.[0] === WHOLE)) {
    const remedy =
      'set `format: json` for a cell for each field, or list "value" under `columns` to store them whole';
    found.warn(`${problem}; ${remedy}`, 'value', 'format');
  }
}

function jsonFieldsOf(bytes: Buffer): string[] | undefined {
  try {
    const value = parseJson(bytes.toString());
    return isRecord(value) ? Object.keys(value) : undefined;
  } catch (error) {
    if (error instanceof DataError) return undefined;
    throw error;
  }
}
