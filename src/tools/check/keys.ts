import { lookalikeHint, nearest } from '../../common/suggest.js';
import { type ConsumedMessage, partitionName, type TopicPartition } from '../../kafka/types.js';
import type { Mapping } from '../../mapping/types.js';
import { type Shape, UNKNOWN_SHAPE } from '../../values/shape.js';
import type { Findings } from './findings.js';

/** A sampled message, and a row that it changes. */
export interface KeyedRow {
  message: Pick<ConsumedMessage, 'topic' | 'partition' | 'key'>;
  key: Buffer;
}

/** With random keys, nine steps in ten of this many go one way about once in a million samples. */
const MIN_STEPS = 20;
const ONE_WAY = 0.9;

/** Looks for each key field in the value's schema, and then where the sink would: in the Kafka key. */
export function checkKeyFields(
  mapping: Mapping,
  value: Shape,
  key: Shape | undefined,
  found: Findings,
): void {
  if (value.kind !== 'record' || value.open) return;
  const { keyPaths } = mapping.plan(value);
  const { parts } = mapping.key;
  for (const [at, { field, source }] of parts.entries()) {
    if (source !== 'value' || keyPaths[at]) continue;
    if (!key || (key.kind === 'record' && key.fields.has(field))) continue;
    const near = nearest(field, [...value.fields.keys()]);
    const lack = `the key field "${field}" is not in the value's schema`;
    const hint = near === undefined ? '' : `did you mean "${near}"? If not, `;
    if (key.kind === 'scalar' && parts.length === 1) {
      found.warn(`${lack}, so the Kafka key stands for it; ${hint}say so with \`from: $key\``, 'table');
    } else {
      found.error(
        `${lack}, and the Kafka key cannot supply it; ${hint}name one of: ${[...value.fields.keys()].join(', ')}`,
        'table',
      );
    }
  }
}

/** Without a schema a field may just be rare, so it warns only of one that resembles a field in the messages. */
export function checkSpelling(
  mapping: Mapping,
  present: ReadonlySet<string>,
  inKeys: ReadonlySet<string>,
  found: Findings,
): void {
  const { keyPaths, columns } = mapping.plan(UNKNOWN_SHAPE);
  const keyNames = keyPaths.flatMap((path) => path?.[0] ?? []);
  const wanted = new Set([...keyNames, ...columns.flatMap(({ path }) => path[0] ?? [])]);
  const spare = [...present].filter((name) => !wanted.has(name));
  for (const name of wanted) {
    if (present.has(name) || (keyNames.includes(name) && inKeys.has(name))) continue;
    const hint = lookalikeHint(name, spare);
    if (hint) found.warn(`none of the newest messages has the field "${name}"${hint}`, 'table');
  }
}

/** Why writes would all go to one end of the table, if they would. */
export function hotSpot(mapping: Mapping, rows: readonly KeyedRow[]): string | undefined {
  const { salt, parts, layout } = mapping.key;
  if (salt || layout?.splits()) return undefined;
  const first = layout?.sources[0] ?? 0;
  const { field, source } = parts[typeof first === 'number' ? first : (first.inputs[0] ?? 0)]!;
  const rises = typeof first === 'number' || first.trend?.rises;
  const { descending } = (layout?.stored ?? mapping.key).parts[0]!;
  const kind = mapping.field(field)?.type.kind;
  const byNature = rises !== undefined && (source === 'offset' || kind === 'timestamp' || kind === 'date');
  const trend = byNature ? (descending === rises ? 'fall' : 'rise') : trendOf(rows);
  if (!trend || source === 'partition') return undefined;
  return `row keys ${trend} with time and have no salt, so one region takes every write; for a new table, add \`salt: { buckets: 16 }\` to the key`;
}

function trendOf(rows: readonly KeyedRow[]): 'rise' | 'fall' | undefined {
  const last = new Map<string, Buffer>();
  let [up, down] = [0, 0];
  for (const { message, key } of rows) {
    const step = key.compare(last.get(partitionName(message)) ?? key);
    last.set(partitionName(message), key);
    if (step > 0) up++;
    if (step < 0) down++;
  }
  if (up + down < MIN_STEPS || Math.max(up, down) < ONE_WAY * (up + down)) return undefined;
  return up > down ? 'rise' : 'fall';
}

/** Why one row could be fed from two partitions, between which there is no order. */
export function sharedRows(
  mapping: Mapping,
  partitions: readonly TopicPartition[],
  rows: readonly KeyedRow[],
): string | undefined {
  const sources = mapping.key.parts.map(({ source }) => source);
  const topics = new Set(partitions.map(({ topic }) => topic)).size;
  if (topics > 1 && !sources.includes('topic')) {
    return `a row could be fed from two partitions, which have no order, since ${topics} topics feed one table; keep their keys apart, or add \`from: $topic\` to the key`;
  }
  if (partitions.length === topics || sources.includes('partition')) return undefined;

  const remedy =
    'which have no order; have producers use the row key as the Kafka key, or let the newest win with `timestamp: { field: … }`';
  const first = new Map<string, KeyedRow['message']>();
  let doubt: string | undefined;
  for (const { message, key } of rows) {
    const earlier = first.get(key.toString('latin1')) ?? message;
    first.set(key.toString('latin1'), earlier);
    if (partitionName(earlier) !== partitionName(message)) {
      return `row ${mapping.key.describe(key)} is fed from two partitions (${partitionName(earlier)} and ${partitionName(message)}), ${remedy}`;
    }
    if (message.key === null) doubt ??= 'messages have no Kafka key';
    else if (!earlier.key?.equals(message.key))
      doubt ??= `row ${mapping.key.describe(key)} comes under two Kafka keys`;
  }
  return doubt && `${doubt}, so a row could be fed from two partitions, ${remedy}`;
}
