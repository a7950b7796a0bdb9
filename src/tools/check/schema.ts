import { DataError } from '../../common/errors.js';
import { lookalikeHint } from '../../common/suggest.js';
import type { RetryOptions } from '../../common/waiting.js';
import type { Decoder } from '../../formats/types.js';
import type { ConsumedMessage } from '../../kafka/types.js';
import type { RowBuilder, TableSteps, TopicSteps } from '../../sink/row-builder.js';
import { type Shape, UNKNOWN_SHAPE } from '../../values/shape.js';
import { isRecord } from '../../values/value.js';
import type { Findings } from './findings.js';
import { checkKeyFields, checkSpelling } from './keys.js';

/** What the newest messages show of their fields. */
export interface SampledFields {
  /** By the `schemaFile`, or else by the newest message's schema. */
  shape: Shape;
  inValues: ReadonlySet<string>;
  inKeys: ReadonlySet<string>;
}

/** Nothing under a transform or an envelope, which make the messages' own fields beside the point. */
export async function sampleFields(
  { decoder: { values, keys }, settings }: RowBuilder,
  messages: readonly ConsumedMessage[],
  retry: RetryOptions,
): Promise<SampledFields | undefined> {
  if (settings.transform || settings.value.envelope) return undefined;
  const [inValues, inKeys] = [
    await namesIn(messages, 'value', values, retry),
    await namesIn(messages, 'key', keys, retry),
  ];
  return { shape: values.shape ?? inValues.shape, inValues: inValues.names, inKeys: inKeys.names };
}

/** Looks for the fields that an output's query, key and columns name. */
export function checkFields(
  output: TableSteps | TopicSteps,
  { shape, inValues, inKeys }: SampledFields,
  keyShape: Shape | undefined,
  found: Findings,
): void {
  let query;
  try {
    query = output.recordQuery?.boundTo(shape);
  } catch (error) {
    // Mapping the messages reports it.
    if (error instanceof DataError) return;
    throw error;
  }
  if (query && shape.kind !== 'record' && inValues.size > 0) {
    const copied = query.columns.flatMap((column) => (column.kind === 'field' ? column.field : []));
    for (const name of new Set([...query.fields, ...copied, ...(query.otherFields?.except ?? [])])) {
      if (
        inValues.has(name) ||
        query.columns.some(
          (column) => column.kind === 'computed' && column.name === name && !query.fields.includes(name),
        )
      )
        continue;
      const hint = lookalikeHint(name, [...inValues]);
      if (hint || query.fields.includes(name) || copied.includes(name))
        found.warn(`none of the newest messages has the field "${name}", so it is null${hint}`, 'query');
    }
  }
  if (output.kind === 'topic') return;
  const { mapping } = output.encoder;
  const made = query?.shape ?? shape;
  if (made.kind === 'record' && !made.open) return checkKeyFields(mapping, made, keyShape, found);
  checkSpelling(
    mapping,
    new Set([...inValues, ...(query?.columns.map(({ name }) => name) ?? [])]),
    inKeys,
    found,
  );
}

/** The top-level fields in the messages' keys or values, and the last one's shape. */
async function namesIn(
  messages: readonly ConsumedMessage[],
  role: 'key' | 'value',
  decoder: Decoder,
  retry: RetryOptions,
): Promise<{ names: Set<string>; shape: Shape }> {
  const names = new Set<string>();
  let shape = UNKNOWN_SHAPE;
  for (const { [role]: bytes, headers } of messages) {
    try {
      const decoded = bytes && (await decoder.decode(bytes, headers, retry));
      if (isRecord(decoded?.value)) for (const name of Object.keys(decoded.value)) names.add(name);
      if (decoded?.value != null) shape = decoded.shape;
    } catch (error) {
      if (!(error instanceof DataError)) throw error;
    }
  }
  return { names, shape };
}
