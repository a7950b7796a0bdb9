import { NO_BYTES } from '../common/bytes.js';
import { ConfigError } from '../common/errors.js';
import type { Mapping } from '../mapping/types.js';
import { readFetched } from '../query/fetch-rows.js';
import { poll } from '../source/poll.js';
import { decodePosition, encodePosition, type ShardPosition } from '../source/position.js';
import { DEFAULT_INTERVAL_MS, DEFAULT_LAG_MS } from '../source/settings.js';
import { Batches } from './batches.js';
import {
  type CallOptions,
  type CellTime,
  cellTime,
  checkCall,
  type Duration,
  durationOf,
} from './options.js';
import { planScan, type ScanOptions, type Target } from './reading.js';

export interface FollowOptions<Key> extends Pick<ScanOptions<Key>, 'where' | 'prefix' | 'start' | 'stop'> {
  /** How often to look for changed rows. */
  interval?: Duration | undefined;
  /** How old a cell must be before it counts, which leaves time for slow writes and skewed clocks. */
  lag?: Duration | undefined;
  /** A batch's `position`, to go on after that batch. */
  position?: string | undefined;
  /** Without a `position`: begin with the rows that changed at this time or later, and not with the whole table. */
  since?: CellTime | undefined;
  /** Ends the stream. */
  signal?: CallOptions['signal'];
  /** How long to bear an outage. Default: `Infinity`. */
  giveUpAfter?: CallOptions['giveUpAfter'];
}

/** Rows as they are now, and where to resume once they are dealt with. */
export type FollowedRows<Row> = Row[] & { readonly position: string };

const OPTIONS = [
  'interval',
  'lag',
  'position',
  'since',
  'select',
  'where',
  'prefix',
  'start',
  'stop',
] as const;

export function followRows<Row>(
  { client: hbase, mapping }: Target,
  options: FollowOptions<unknown> & { select?: readonly string[] | undefined },
): Batches<Row, FollowedRows<Row>> {
  const { signal, giveUpAfterMs = Infinity } = checkCall('follow', options, OPTIONS);
  const { select, where, prefix, start, stop, position, since } = options;
  if (!('plan' in mapping)) throw new ConfigError('follow takes a table with a mapping');
  const view = {
    mapping: mapping as Mapping,
    plan: planScan(mapping, { select, where, prefix, start, stop }),
  };
  const intervalMs = durationOf('interval', options.interval) ?? DEFAULT_INTERVAL_MS;
  const lagMs = durationOf('lag', options.lag) ?? DEFAULT_LAG_MS;
  if (intervalMs === 0) throw new ConfigError('interval must be above zero');
  const resumed = position === undefined ? undefined : resumePosition(position, mapping.table);
  const watermark = since === undefined ? undefined : Number(cellTime(since));

  return new Batches(async function* (left) {
    const ranges = [{ start: NO_BYTES, stop: NO_BYTES }];
    const first = { table: mapping.table, topic: '', mode: 'poll', ranges };
    const from = resumed ?? {
      ...first,
      unread: since === undefined ? ranges : [],
      watermark: watermark ?? Date.now() - lagMs,
    };
    const retry = { giveUpAfterMs, signal: AbortSignal.any([left, ...(signal ? [signal] : [])]) };
    try {
      for await (const batch of poll({ hbase, view, retry }, from, { intervalMs, lagMs })) {
        const present = batch.rows.filter((row) => !('cells' in row) || row.cells.length > 0);
        const rows = present.flatMap((row) => readFetched(view.plan, row) ?? []) as Row[];
        // Not enumerable, so that a batch still compares and prints as a plain array.
        yield Object.defineProperty(rows, 'position', {
          value: encodePosition(batch.position).toString(),
        }) as FollowedRows<Row>;
      }
    } catch (error) {
      if (!signal?.aborted) throw error;
    }
  });
}

function resumePosition(text: string, table: string): ShardPosition {
  let position;
  try {
    position = decodePosition(Buffer.from(text), 'it');
  } catch (cause) {
    throw new ConfigError('`position` takes what a batch of `follow` gave as its position', { cause });
  }
  if (position.table === table && position.watermark !== undefined) return position;
  throw new ConfigError(`\`position\` is one in table ${position.table}, and not in ${table}`);
}
